// The problem of one sentence pair. Part i * targets + j links source word i to target word j, and
// the two directions' chains must agree on every part.
#pragma once

#include "engine/problem.hpp"
#include "factors/alignment.hpp"
#include "tasks/align/model.hpp"

namespace ddnlp::align {

// How a model's ratios become scores.
struct Scoring {
  bool adjacent;            // A word may also link to the neighbours of its position.
  double link_bonus;        // For a word's main link, in each direction.
  double adjacent_penalty;  // An adjacent link costs this,
  double adjacent_weight;   // and earns this multiple of its log ratio.
};

using Chains = std::array<Chain, 2>;  // By direction.

Chains score_chains(const Model& model, Sentences pair, const Scoring& scoring);

class Joint : public std::enable_shared_from_this<Joint> {
 public:
  explicit Joint(Chains chains);

  [[nodiscard]] int sources() const { return chains_[kReverse].words; }
  [[nodiscard]] int targets() const { return chains_[kForward].words; }
  [[nodiscard]] const Chain& chain(int direction) const { return chains_[direction]; }
  [[nodiscard]] std::shared_ptr<Factor> factor(int direction) const;

  // The score of these links, given in order, or kForbidden if the model does not allow them.
  [[nodiscard]] double score(std::span<const int> parts) const;
  // Gives a problem over just these links, with its fixings made, a way to find answers.
  void add_repair(Problem& problem) const;
  [[nodiscard]] Problem problem() const;

 private:
  Chains chains_;
};

}  // namespace ddnlp::align

// One word's choice of a head g and of its dependents on both sides, whether or not they fit a tree
// (Koo, Rush, Collins, Jaakkola and Sontag, 2010; third order: Martins, Almeida and Smith, 2013).
// For each g and side, outwards from the start:
//
//   best[b] = max over a < b of best[a] + step(g, a, b)                        O(G K^2) time
//   best[b, c] = max over a < b of best[a, b] + step(g, b, c) + tri(a, b, c)   O(G K^3) time
//
// Arcs that are fixed off take no time, so the factor speeds up as the bound prunes them.
#pragma once

#include <memory>

#include "factors/hypergraph.hpp"
#include "tasks/dependency/candidates.hpp"

namespace ddnlp::dependency {

class HeadAutomaton final : public Factor {
 public:
  HeadAutomaton(std::shared_ptr<const Candidates> candidates, int head);

  // The factor's parts: the arcs into the head if grandparents are scored, then right, then left.
  [[nodiscard]] std::vector<int> scope() const;

  [[nodiscard]] int size() const override { return first_part_[kLeft] + chains_[kLeft].arcs; }
  // A step has up to four scores.
  [[nodiscard]] double own_gain() const override {
    return 4 * (chains_[kRight].stop() * chains_[kRight].highest +
                chains_[kLeft].stop() * chains_[kLeft].highest);
  }
  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  [[nodiscard]] std::shared_ptr<const Hypergraph> unfold(const Query& query) override;

 private:
  // A state that is not fixed off. No step into it may skip the one at `earliest`, which is on.
  struct State {
    int number, earliest;
    double score;
  };

  void prepare(const Query& query);
  [[nodiscard]] double head_score(const Query& query, int g) const {
    return heads_ > 0 ? query.scores[g] : 0;
  }
  // The score of going from one state to another, the query's apart.
  [[nodiscard]] double step(int side, int g, const State& from, const State& to) const;
  double run(int side, int g);
  double run_pairs(int side, int g);
  double run_triples(int side, int g);
  // Adds the path of the last run on this side.
  void trace(int side, int g, Answer& answer) const;

  std::shared_ptr<const Candidates> candidates_;
  int head_, heads_;
  const std::array<Chain, 2>& chains_;
  std::array<int, 2> first_part_;
  std::vector<int> live_heads_;
  std::array<std::vector<State>, 2> states_;
  std::array<std::vector<double>, 2> best_;
  std::array<std::vector<int>, 2> back_;
};

}  // namespace ddnlp::dependency

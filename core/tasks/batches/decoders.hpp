// Problems of one factor, solved for a whole batch of arrays without the engine's set-up.
//
// Each gives an item's best answer, its exact score and a bound with a margin for rounding. An item
// that has no answer, or a score that is not allowed, gets an infinite bound: the caller leaves it
// to the engine, which says what is wrong.
#pragma once

#include <span>
#include <vector>

#include "factors/arborescence.hpp"

namespace ddnlp::batches {

struct Found {
  double score = kForbidden, bound = kInfinity;
};

// Label sequences under a first-order chain (Viterbi, 1967). Ties go to the lowest label.
//
//   best[i, t] = emissions[i, t] + max over s of (best[i - 1, s] + transitions[s, t])
class Chains {
 public:
  Chains(std::span<const double> transitions, std::span<const double> start,
         std::span<const double> end);
  Found decode(const double* emissions, std::span<std::int64_t> tags);

 private:
  std::span<const double> transitions_, start_, end_;
  double move_gain_ = 0;
  std::vector<double> best_;
};

// Trees with one root, whose arcs may cross. arcs[h * stride + m] scores h as the head of m.
class Trees {
 public:
  // Writes the heads from place 1 on.
  Found decode(const double* arcs, int stride, std::span<std::int64_t> heads);

 private:
  std::unique_ptr<ArborescenceFactor> factor_;
  std::vector<double> scores_;
  std::vector<Fix> fixed_;
  Answer answer_;
};

// The matching of the highest total, by shortest augmenting paths (Jonker and Volgenant, 1987).
// links[i * targets + j] scores source i with target j. Writes each source's target, or -1.
Found best_matching(const double* links, int targets, std::span<std::int64_t> chosen, Clock& clock);

}  // namespace ddnlp::batches

#pragma once

#include <cstdint>
#include <vector>

#include "engine/problem.hpp"
#include "engine/proof.hpp"
#include "engine/snapshots.hpp"

namespace ddnlp {

enum class Solver { kSubgradient, kAd3 };
enum class StepRule { kConstant, kInverse, kSqrt, kAdaptive, kHalving, kPolyak };

struct Options {
  Solver solver = Solver::kSubgradient;
  StepRule step_rule = StepRule::kPolyak;
  double step_constant = 1;
  bool exact = true;
  std::int64_t max_iterations = 0;  // 0: no limit of the user's.
  int k_best = 1;
  bool trace = false;
  bool proof = false;
  int snapshots = 0;  // How many of the traced iterations to keep in full.
};

struct Solution {
  double score;
  std::vector<int> parts;  // Those that are on, in order.
  std::vector<int> labels;
};

struct TracePoint {
  double dual, primal, step;
  int disagreements;
  std::int64_t branch;
};

struct Result {
  std::vector<Solution> solutions;  // Best first.
  // No answer that is not listed scores above both this and the k-th listed one.
  // kForbidden proves that the list is complete.
  double rest_bound = kInfinity;
  // Under Problem::distinct, it leaves out answers with a listed one's key. This bounds those.
  double key_bound = kForbidden;
  std::vector<double> marginals;  // The root relaxation's estimate, by part.
  // Where the root relaxation stood, for a later solve to start from.
  std::vector<double> weights, multipliers;
  double step = 0;
  std::int64_t iterations = 0, branches = 0, constraints = 0;
  std::vector<TracePoint> trace;
  std::vector<ProofStep> proof;  // Of `rest_bound`.
  Snapshots snapshots;           // Of the whole problem, not of its components.
};

// Counts one iteration of any solver, or throws OutOfBudget if there is no room for it.
inline void count_iteration(Result& result, std::int64_t limit, Clock& clock) {
  if (limit > 0 && result.iterations >= limit) throw OutOfBudget{};
  clock.check();
  ++result.iterations;
}

Result solve(Problem problem, const Options& options, Clock& clock);

// The problem's factors, with costly ones pruned by the bound so that the `keep` best answers
// survive. Empty if there is no answer.
std::vector<std::shared_ptr<Factor>> cheap_factors(Problem problem, int keep, Clock& clock);

}  // namespace ddnlp

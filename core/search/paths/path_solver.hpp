// Solves a problem whose answers are paths: a beam for a first answer, then search under a bound.
//
// The bound is the task's own, or else the dual of a relaxation in which a path may use a part any
// number of times, while an answer uses each exactly once (Chang and Collins, 2011). When that dual
// stalls, its multipliers bound a search of the true space (Rush, Chang and Collins, 2013). Under
// kRelaxation it first takes a tighter form, and the most violated parts become hard constraints.
#pragma once

#include <cstdint>
#include <memory>

#include "factors/hypergraph.hpp"
#include "search/paths/search_space.hpp"

namespace ddnlp {

// A problem serves one solve, and has one of its spaces in use at a time.
class PathProblem {
 public:
  using Space = std::unique_ptr<SearchSpace>;
  struct Bounded {
    Space space;
    // The expansions to spend before asking for a tighter bound.
    std::int64_t effort = std::numeric_limits<std::int64_t>::max();
  };

  virtual ~PathProblem() = default;
  // By label, the symbols that it writes.
  [[nodiscard]] virtual const Lists<int>& outputs() const = 0;
  // At least the sum of the positive scores along any one path.
  [[nodiscard]] virtual double gain() const = 0;
  // The answers, with estimates for a beam.
  virtual Space estimated() = 0;
  // The answers, with upper bounds that are tighter and dearer at each level from 0 up.
  // No space if that level is out of reach.
  virtual Bounded bounded(int level, const SearchBudget& budget) = 0;

  // If level 0 is out of reach: some of the answers, with the same labels and scores, that are not.
  [[nodiscard]] virtual std::unique_ptr<PathProblem> narrower() const { return nullptr; }

  // The rest is optional: a relaxation. This gives one value for each part, about what it adds to
  // an answer's score; the multipliers start there.
  [[nodiscard]] virtual std::vector<double> part_estimates() const { return {}; }
  // Appends the parts that a label uses.
  virtual void parts(int /*label*/, std::vector<int>& /*used*/) const {}
  // The answers and other paths, with upper bounds. A path earns the query's score each time that
  // it uses a part, and uses each kOn part exactly once. The `tight` form may have fewer paths
  // and be slower; only it is given kOn parts.
  virtual Space relaxed(const Query&, bool /*tight*/, const SearchBudget&) { return nullptr; }
  // The answers at their own scores, with upper bounds from the relaxation under `part_scores`.
  virtual Space priced(std::span<const double> /*part_scores*/, const SearchBudget&) {
    return nullptr;
  }
  // The score of a relaxed path as an answer, or kForbidden if it is none.
  virtual double rescore(std::span<const int> /*labels*/) { return kForbidden; }

  // The part scores at which a solve's plain relaxation was lowest, if it used that.
  std::vector<double> lowest_part_scores;
};

enum class PathMethod { kFastest, kRelaxation, kBeam };

struct PathOptions {
  PathMethod method;
  int beam_width;  // For kBeam.
  bool distinct;   // The k best differ in their outputs, not just in their labels.
  double bytes;    // The most memory to use.
};

// An iteration is one solve of the relaxation, or a round of up to 1,000 expansions.
// Under kBeam there is no bound.
Result solve_paths(PathProblem& problem, const Options& options, const PathOptions& path_options,
                   Clock& clock);

// The paths that the bound cannot show to be worse than a beam's answer, for the solvers of
// factors. Null if the budget ends first, or if the beam finds nothing.
std::shared_ptr<const Hypergraph> unfold_best_paths(PathProblem& problem, double bytes,
                                                    Clock& clock);

}  // namespace ddnlp

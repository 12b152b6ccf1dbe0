#pragma once

#include <set>
#include <vector>

#include "engine/dual.hpp"
#include "engine/solve.hpp"

namespace ddnlp {

// The k best answers found so far. Nothing enters without every factor, row and the task's scorer
// having accepted and scored it.
class Incumbents {
 public:
  Incumbents(const Layout& layout, int keep);

  [[nodiscard]] double best() const { return kept_.empty() ? kForbidden : kept_.begin()->score; }
  // What an answer must beat to matter: the k-th best score, or the cutoff.
  [[nodiscard]] double threshold() const {
    return length(kept_) < keep_ ? cutoff_ : kept_.rbegin()->score;
  }
  // True if a branch with this bound needs no more work. It takes half of the contract's tolerance.
  [[nodiscard]] bool closes(double bound) const;
  // The least tolerance that can apply while the threshold rises to `bound`.
  [[nodiscard]] double tolerance_up_to(double bound) const;
  // For a piece of a larger problem: what it must beat, and its share of the tolerance.
  void narrow(double cutoff, double tolerance) {
    cutoff_ = cutoff;
    tolerance_ = tolerance;
  }
  [[nodiscard]] const Solution* best_solution() const {
    return kept_.empty() ? nullptr : &*kept_.begin();
  }
  [[nodiscard]] std::vector<Solution> solutions() const { return {kept_.begin(), kept_.end()}; }

  // Offers the answers of the branch that have exactly these parts on.
  void offer(const Dual& dual, std::span<const int> parts);
  // Rounds: fixes the parts whose `marginals`, if given, are whole, and then solves the factors in
  // turn from `lead`, each around the earlier ones' answers. Gives up at a costly one.
  void offer_completion(const Dual& dual, int lead, std::span<const double> marginals = {});

  // Call when the factors have regained answers that they lacked, so that parts are tried again.
  void forget_offers() { enumerated_.clear(); }

 private:
  // Extends assignment_ over factor f, and adds the factor's own terms to own_.
  bool extend(const Dual& dual, int f, bool solve_costly);
  Query conditioned(const Dual& dual, int f);
  void finish(const Dual& dual);
  void keep(Solution solution);

  struct Better {
    bool operator()(const Solution& a, const Solution& b) const { return a.score > b.score; }
  };
  using Key = std::pair<std::vector<int>, std::vector<int>>;

  const Layout& layout_;
  int keep_;
  double cutoff_ = kForbidden;
  std::optional<double> tolerance_;
  std::multiset<Solution, Better> kept_;
  std::set<Key> keys_;
  std::set<std::vector<int>> enumerated_;
  std::vector<Fix> assignment_, local_;
  double own_ = 0;
  Answer scratch_, labelled_;
};

}  // namespace ddnlp

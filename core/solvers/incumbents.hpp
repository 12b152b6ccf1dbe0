#pragma once

#include <set>
#include <vector>

#include "solvers/dual.hpp"
#include "solvers/solve.hpp"

namespace ddnlp {

// The k best answers found so far. Nothing enters without every factor, row and the task's scorer
// having accepted and scored it.
class Incumbents {
 public:
  Incumbents(const Layout& layout, int keep);

  [[nodiscard]] double best() const { return kept_.empty() ? kForbidden : kept_.begin()->score; }
  // What an answer must beat to matter: the k-th best score.
  [[nodiscard]] double threshold() const {
    return length(kept_) < keep_ ? kForbidden : kept_.rbegin()->score;
  }
  // True if a branch with this bound needs no more work. It takes half of the contract's tolerance.
  [[nodiscard]] bool closes(double bound) const;
  [[nodiscard]] std::vector<Solution> solutions() const { return {kept_.begin(), kept_.end()}; }

  // Offers the answers of the branch that have exactly these parts on.
  void offer(const Dual& dual, std::span<const int> parts);
  // Keeps the current answer of factor `lead`, and solves the others in turn around it.
  void offer_completion(const Dual& dual, int lead, bool solve_costly);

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
  std::multiset<Solution, Better> kept_;
  std::set<Key> keys_;
  std::set<std::vector<int>> enumerated_;
  std::vector<Fix> assignment_, local_;
  double own_ = 0;
  Answer scratch_, labelled_;
};

}  // namespace ddnlp

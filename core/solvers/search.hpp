#pragma once

#include <memory>
#include <vector>

#include "solvers/incumbents.hpp"
#include "solvers/relaxation.hpp"
#include "solvers/solve.hpp"

namespace ddnlp {

// Runs a relaxation on a branch, prunes by its bound, and splits the branch where it stalls.
// Every method leaves the bounds valid if the budget ends in the middle of it.
class Search {
 public:
  Search(const Layout& layout, const Options& options, Clock& clock, Result& result);
  void run();

 private:
  // What the two halves of a split branch share.
  struct Fork {
    DualState state;
    std::vector<double> marginals;
  };
  struct Branch {
    double bound;
    std::int64_t id;
    std::shared_ptr<const Fork> fork;
    int part;
    Fix value;
    // Among equal bounds the newest comes first, which leads down to an answer.
    bool operator<(const Branch& other) const {
      return std::pair(bound, id) < std::pair(other.bound, other.id);
    }
  };

  void solve_through_cores();
  void branch_and_bound(double bound);
  // Iterates on the current branch. Returns true if that closes it.
  bool relax();
  bool prune(double value);
  void split();
  [[nodiscard]] int choose_part(std::span<const double> marginals) const;

  double iterate();
  void look_for_answers(bool round);
  [[nodiscard]] double slack(double value) const;
  [[nodiscard]] double tree_bound() const;

  const Problem& problem_;
  const Options& options_;
  Result& result_;
  Dual dual_;
  Incumbents incumbents_;
  std::unique_ptr<Relaxation> relaxation_;

  // The best-first queue, and the depth-first stack that takes over when memory is short.
  std::vector<Branch> queue_, stack_;
  std::int64_t branch_id_ = 0;
  // Bounds on the current branch, the closed ones, and the answers that the core leaves out.
  double branch_bound_ = kInfinity, closed_bound_ = kForbidden, outside_bound_ = kForbidden;
  double proved_bound_ = kInfinity;
  // Where the current branch's dual was lowest, and where the root's was.
  std::vector<double> best_weights_, best_multipliers_, root_weights_, root_multipliers_;
};

}  // namespace ddnlp

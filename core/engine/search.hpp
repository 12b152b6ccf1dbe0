#pragma once

#include <map>
#include <memory>
#include <vector>

#include "engine/branching.hpp"
#include "engine/incumbents.hpp"
#include "engine/prover.hpp"
#include "engine/solve.hpp"
#include "engine/subproblem.hpp"

namespace ddnlp {

// Runs a relaxation on a branch and prunes by its bound. Where it stalls, the branch is solved as
// smaller or tighter problems, or else split in two. The bounds stay valid if the budget ends at
// any point.
//
// search.cpp has the tree, search_costly.cpp the loop around it for costly factors,
// search_subproblems.cpp the searches within a search, and search_local.cpp the local search.
class Search {
 public:
  // What a search shares with those of its subproblems.
  struct Shared {
    const Options& options;
    Clock& clock;
    Result& result;  // Its counts and trace.
    Brancher brancher;
    const Incumbents* top = nullptr;
  };

  Search(Problem problem, Shared& shared, ProofLog* log = nullptr);
  void run();

  [[nodiscard]] const Incumbents& incumbents() const { return incumbents_; }
  // No other answer scores above both this and the incumbents' threshold.
  [[nodiscard]] double rest_bound() const { return std::min(proved_bound_, tree_bound()); }
  // But for answers with the key of a listed one, which this bounds, and that one nearly does.
  [[nodiscard]] double key_bound() const;
  // Writes the marginals and the dual point of the root relaxation.
  void report_root(Result& result);
  // Takes from the log the steps that show it.
  std::vector<ProofStep> take_proof();
  // The factors, with the costly ones pruned against the answers that a search finds.
  std::vector<std::shared_ptr<Factor>> cheap_factors();

 private:
  // What the two halves of a split branch share.
  struct Fork {
    DualState state;
    WarmStart warm;
    double value;
    ProofNode* node;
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

  void solve_by_pruning();
  // The current tree has shown this of the whole problem.
  void record_proved(double bound);

  void branch_and_bound();
  std::optional<Branch> next_branch();
  // Iterates on the current branch. Returns true if that closes it.
  bool relax(Patience patience);
  bool prune(double value);
  bool prune_at_lowest_dual();
  void split();
  void offer_hints();
  void find_any_answer();
  void count_iteration();
  double evaluate();
  void trace(double value);
  void look_for_answers(bool round);
  // Sets key_. Returns true if the branch has only now got one.
  bool find_key();
  // What an answer in the current branch must beat to matter.
  [[nodiscard]] double target() const;
  [[nodiscard]] bool is_closed() const;
  void record_closed();
  [[nodiscard]] double slack(double value) const;
  [[nodiscard]] double tree_bound() const;
  Relaxation& relaxation();
  WarmStart warm_start();

  Search(Subproblem subproblem, const Search& parent, ProofLog* log);
  [[nodiscard]] bool may_use_subproblems() const;
  // Each returns true if it has dealt with the current branch.
  bool solve_as_subproblems(bool at_root);
  bool solve_by_elimination(bool is_last_resort);
  // Returns true if it has dealt with the whole tree.
  bool restart_tightened(const Fork& root);
  // Returns a bound on the answers that obey the dual's fixings, and offers the best. It is
  // logged if `proves`; local search fixes parts that no proof accounts for.
  double solve_components(std::vector<Subproblem> components, double constant,
                          std::int64_t last_iteration, bool at_root, bool proves);
  void search_neighbourhood();
  void improve_best_answer();
  [[nodiscard]] std::vector<char> best_parts() const;

  Shared& shared_;
  const Options& options_;
  const Layout layout_;
  const Problem& problem_;
  Dual dual_;
  Incumbents incumbents_;
  Prover prover_;
  std::unique_ptr<Relaxation> relaxation_;

  // Its place in the search that started it.
  std::vector<int> origin_, names_;
  WarmStart root_warm_;
  bool is_top_ = true, is_heuristic_ = false, is_tightened_ = false, has_seen_hints_ = false;
  bool holds_root_ = true;  // No branching has led to it, so it is worth more effort.
  std::int64_t last_iteration_;
  double trace_offset_ = 0;

  // The best-first queue, and the depth-first stack that takes over when memory is short.
  std::vector<Branch> queue_, stack_;
  std::int64_t branch_id_ = 0;
  // Bounds on the current branch, the closed ones, and the answers that pruning leaves out.
  double branch_bound_ = kInfinity, closed_bound_ = kForbidden, outside_bound_ = kForbidden;
  // The key of all answers in the current branch, if they have one; and bounds on the closed
  // branches that had one. Such a branch need only not beat the listed answer of its key.
  std::optional<std::vector<int>> key_;
  std::map<std::vector<int>, double> key_bounds_;
  double proved_bound_ = kInfinity;
  ProofNode* proved_root_ = nullptr;
  // Where the current branch's dual was lowest, and where the root's was.
  double lowest_ = kInfinity;
  std::vector<double> best_weights_, best_multipliers_, root_weights_, root_multipliers_;
  WarmStart root_end_;
  // Heuristics are tried less often the longer they fail.
  std::int64_t bounds_seen_ = 0, next_rounding_ = 0, failed_roundings_ = 0, next_neighbourhood_ = 0,
               next_dive_ = 8;
};

}  // namespace ddnlp

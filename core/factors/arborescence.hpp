// Spanning arborescences out of node 0 (Chu and Liu, 1965; Edmonds, 1967).
//
// Each set of nodes takes its best incoming arc, and a cycle of such arcs becomes one set. The
// amounts taken, y[S], solve the dual LP: a tree with arc a scores at most the best less a's
// reduced cost, which is the sum of y[S] over the sets that a enters, less a's score.
#pragma once

#include <vector>

#include "engine/factor.hpp"
#include "factors/flow.hpp"

namespace ddnlp {

// Part a is arcs[a]. Arcs into the root and loops are never used.
class ArborescenceFactor final : public Factor {
 public:
  // With `single_root`, node 0 has exactly one child.
  ArborescenceFactor(int nodes, std::vector<Arc> arcs, bool single_root);

  [[nodiscard]] int size() const override { return length(arcs_); }
  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  bool linearize(const Query&, std::span<const int> columns, LinearProgram& program) override;
  void separate(std::span<const double> values, std::span<const int> columns,
                LinearProgram& cuts) const override;

 private:
  struct Candidate {
    int arc;
    double score;
  };
  // Nodes are the first sets, and cycles follow in the order found.
  struct Set {
    int parent = -1, top = 0, arc = -1, visit = -1;
    double taken = 0;
    int begin = 0, end = 0;  // Its incoming arcs, in candidates_.
  };

  bool solve(const Query& query);
  // With `root_last`, a set takes an arc from the root only if it has no other.
  bool contract(const Query& query, bool root_last);
  bool list_candidates(const Query& query);
  bool take_best_arc(int set, bool root_last);
  int merge_cycle(int member);
  void expand();
  int top(int set);

  int nodes_;
  std::vector<Arc> arcs_;
  bool single_root_;
  Lists<int> incoming_;
  std::vector<Set> sets_;
  std::vector<Candidate> candidates_;
  std::vector<int> members_, place_, chosen_;
};

}  // namespace ddnlp

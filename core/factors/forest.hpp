// Choices of nodes in a forest where a node needs its parent. Nodes are in preorder, so a node's
// subtree is the run of nodes from it to its `end`.
#pragma once

#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

// A forest whose parts are its nodes. A root has the parent -1.
class ForestFactor : public Factor {
 public:
  explicit ForestFactor(std::vector<int> parents);

  [[nodiscard]] int size() const override { return length(parents_); }
  bool linearize(const Query&, std::span<const int> columns, LinearProgram& program) override;

 protected:
  std::vector<int> parents_, ends_;
};

// Any such choice, in linear time:  take[i] = score[i] + sum over children of max(take, 0).
class BranchCutFactor final : public ForestFactor {
 public:
  using ForestFactor::ForestFactor;

  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  bool project(const Query& query, double penalty, std::span<double> marginals) override;

 private:
  bool fill(const Query& query);

  std::vector<double> take_, skip_;  // The subtree's best with and without its top.
  std::vector<double> sums_, counts_;
};

// The choices whose costs add up to at most `budget`, in O(nodes * budget) time and memory:
//
//   best[i, b] = max(best[end(i), b], score[i] + best[i + 1, b - cost[i]])
//
// This is tighter than cutting branches and keeping the budget in two factors.
class ForestKnapsackFactor final : public ForestFactor {
 public:
  // Nodes marked `required` are in every answer.
  ForestKnapsackFactor(std::vector<int> parents, std::vector<int> costs, int budget,
                       std::vector<char> required = {});

  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  std::shared_ptr<Factor> restricted(std::span<const Fix> fixed) override;
  bool linearize(const Query&, std::span<const int> columns, LinearProgram& program) override;

 private:
  // Lists the nodes that the fixings leave open, and marks those that they force on.
  bool settle(std::span<const Fix> fixed);
  void fill(std::span<const double> scores);
  double* best(int step) { return best_.data() + static_cast<std::size_t>(step) * (room_ + 1); }

  std::vector<int> costs_;
  int budget_;
  std::vector<char> required_;

  std::vector<Fix> settled_for_;
  std::vector<char> forced_;
  std::vector<int> open_, after_;  // By step: its node, and the step after that node's subtree.
  int room_ = 0;                   // The budget, less the forced nodes' costs.
  bool feasible_ = false;
  std::vector<double> best_, before_;
};

}  // namespace ddnlp

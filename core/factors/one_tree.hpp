// Held and Karp's 1-trees: a spanning tree of the nodes other than 0, and two edges at node 0.
// A 1-tree in which every node has two edges is a tour.
#pragma once

#include <vector>

#include "engine/factor.hpp"
#include "factors/flow.hpp"

namespace ddnlp {

// Part e is edges[e], whose direction means nothing.
class OneTreeFactor final : public Factor {
 public:
  OneTreeFactor(int nodes, std::vector<Arc> edges, int depot_degree = 2);

  [[nodiscard]] int size() const override { return length(edges_); }
  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  std::shared_ptr<Factor> restricted(std::span<const Fix> fixed) override;

  // The rows are those of tours, so they need the problem to give every node two edges.
  bool linearize(const Query&, std::span<const int>, LinearProgram&) override { return true; }
  void separate(std::span<const double> values, std::span<const int> columns,
                LinearProgram& cuts) const override;

 private:
  struct Neighbour {
    int node, edge;
  };
  // A node's place in the tree, which hangs from node 1.
  struct Link {
    int parent = -1, edge = -1, depth = 0;
  };
  bool span_nodes(Answer& answer);

  int nodes_, depot_degree_;
  std::vector<Arc> edges_;
  Lists<Neighbour> neighbours_;
  // Scores in which a forced edge is infinitely good and a forbidden one infinitely bad.
  std::vector<double> priority_, best_;
  std::vector<Link> links_;
  std::vector<int> frontier_, depot_edges_;
  Answer scratch_;
};

}  // namespace ddnlp

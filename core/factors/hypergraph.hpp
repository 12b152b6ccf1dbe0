#pragma once

#include <functional>
#include <initializer_list>
#include <span>
#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

inline constexpr int kNoLabel = -1;

// Hyperedges in any order. An edge builds its head from its tails, and uses its parts.
struct EdgeList {
  std::vector<int> heads;
  std::vector<double> weights;
  std::vector<int> labels;
  Lists<int> tails;
  Lists<int> parts;

  [[nodiscard]] int size() const { return length(heads); }
  void add(int head, std::span<const int> edge_tails, std::span<const int> edge_parts,
           double weight, int label = kNoLabel);
  void add(int head, std::initializer_list<int> edge_tails, std::initializer_list<int> edge_parts,
           double weight, int label = kNoLabel) {
    add(head, std::span(edge_tails), std::span(edge_parts), weight, label);
  }
};

// An acyclic hypergraph of any arity. A derivation picks an edge for the root and, in turn, for
// each of its tails; its answer lists the edges' parts, and their labels in preorder.
// Tails come before their heads, the root is last, and every node has a derivation.
class Hypergraph {
 public:
  // Keeps what `root` can use. Throws std::invalid_argument on a cycle.
  Hypergraph(int node_count, int root, const EdgeList& edges);

  [[nodiscard]] int node_count() const { return length(first_edge_) - 1; }
  [[nodiscard]] int root() const { return node_count() - 1; }
  [[nodiscard]] const EdgeList& edges() const { return edges_; }
  // The edges of a node are first_edge(node) to first_edge(node + 1) - 1.
  [[nodiscard]] int first_edge(int node) const { return first_edge_[node]; }
  // The highest sum of the positive weights in one derivation.
  [[nodiscard]] double gain() const { return gain_; }

  // The same derivations, less those that do not use `part` exactly once.
  [[nodiscard]] Hypergraph using_once(int part, Clock& clock) const;

 private:
  EdgeList edges_;
  std::vector<int> first_edge_{0};
  double gain_ = 0;
};

// The most edges that a factor may build while solving: about 400 MB with its working arrays.
inline constexpr int kMaxEdges = 3'000'000;

// Best derivations under one query (Viterbi):
//
//   inside[v] = max over edges e of v of (weight[e] + scores of e's parts + inside of e's tails)
//
// Forced parts come first: only the edges that give a node the most uses of forced parts compete.
class Viterbi {
 public:
  // Returns false if no derivation obeys the query. Otherwise the best one does so, unless it
  // uses a forced part twice. `graph` must outlive the calls below.
  bool run(const Hypergraph& graph, const Query& query);

  // After run(), chooses the best edges again by exact sums of their own weights alone.
  void choose_exactly();
  void best(Answer& answer) const;
  // For each edge, the best value of a derivation that has it.
  const std::vector<double>& edge_marginals();
  // Visits all derivations from the best down, until `visit` returns false.
  void k_best(Clock& clock, const std::function<bool(const Answer&)>& visit) const;

 private:
  // Writes out the derivation in which choose(node) picks each edge, in preorder.
  template <class Choose>
  void derive(Answer& answer, Choose choose) const;

  const Hypergraph* graph_ = nullptr;
  std::vector<double> inside_, edge_inside_, outside_, marginals_;
  std::vector<int> best_edge_;
  std::vector<std::int64_t> forced_uses_;
  mutable std::vector<int> stack_;
};

}  // namespace ddnlp

// The relaxation of Rush and Collins (2011). A derivation is chosen together with a history for
// each of its words: a path back through the forest over `depth` words, which may leave a node by
// another edge than the derivation does. Before those words the automaton is optimistic.
//
// A path crosses gaps, which lie before, between and after an edge's symbols. The rows ask that a
// gap be crossed, at each distance from a path's start, as often as its edge is used.
#pragma once

#include "solvers/forest.hpp"

namespace ddnlp {

// Parts: the edges, then the gaps at each distance. An answer's labels are its edges, in preorder.
class LeafPaths final : public Factor {
 public:
  LeafPaths(const Forest& forest, const WordAutomaton& automaton, int depth, double bytes);
  [[nodiscard]] static Problem problem(const std::shared_ptr<LeafPaths>& factor);

  int size() const override { return gap_part(depth_, 0); }
  bool maximize(const Query& query, Answer& answer) override;
  // The forest less the edges whose answers were all below the floor in the last maximize().
  [[nodiscard]] Forest pruned(double floor);

 private:
  // The best path to a place in one state. It came from `previous` across these gaps' parts.
  struct Path {
    double score;
    int state, previous, first_part, last_part, next_here;
  };

  [[nodiscard]] int gap_part(int distance, int gap) const {
    return edges_.size() + distance * first_gap_.back() + gap;
  }
  // Places: the word after a gap, and the entry to and exit from a node.
  [[nodiscard]] int entry(int node) const { return first_gap_.back() + 2 * node; }
  [[nodiscard]] int exit(int node) const { return entry(node) + 1; }
  [[nodiscard]] bool may_be_empty(int edge) const;
  void spread(int distance, const Query& query);
  void send(int from, int edge, int position, bool may_exit, int distance, const Query& query);
  void arrive(int place, Path path);
  [[nodiscard]] std::pair<double, int> best_at(int place, int word) const;

  const Forest& forest_;
  const EdgeList& edges_;
  const WordAutomaton& automaton_;
  int depth_;
  double bytes_, end_score_ = 0;
  std::vector<int> first_gap_{0};
  std::vector<char> may_be_empty_;
  std::optional<Hypergraph> numbered_;
  Viterbi viterbi_;
  std::vector<double> edge_scores_;
  std::vector<Path> paths_;
  std::vector<int> first_at_, numbered_paths_;
  Numbering<IntPair> numbers_;
};

}  // namespace ddnlp

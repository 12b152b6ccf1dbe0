// The relaxation of Rush and Collins (2011). A derivation is chosen together with a history for
// each of its words: a path back through the forest over `depth` words, which may leave a node by
// another edge than the derivation does. Before those words the automaton is optimistic.
//
// A path crosses gaps, which lie before, between and after an edge's symbols. The rows ask that a
// gap be crossed, at each distance from a path's start, as often as its edge is used.
#pragma once

#include "search/forests/forest.hpp"
#include "search/forests/word_partition.hpp"

namespace ddnlp {

// Parts: the edges, then the gaps at each distance. An answer's labels are its edges, in preorder.
class LeafPaths final : public Factor {
 public:
  // Multipliers, by edge and then by gap and distance.
  struct EdgeMultipliers {
    int depth = 0;
    Lists<double> of_edge;
  };

  LeafPaths(const Forest& forest, const WordAutomaton& automaton, int depth, double bytes);
  // An edge's one part, if it has any, is its number in `earlier`, which may be for shorter paths.
  [[nodiscard]] static Problem problem(const std::shared_ptr<LeafPaths>& factor,
                                       const EdgeMultipliers& earlier);
  [[nodiscard]] EdgeMultipliers by_edge(std::span<const double> multipliers) const;

  int size() const override { return gap_part(depth_, 0); }
  bool maximize(const Query& query, Answer& answer) override;

  // These describe the last maximize().
  // Its derivation, at the true score.
  [[nodiscard]] Solution solution() const;
  // Where a word's path scores it higher than the derivation's own words do.
  [[nodiscard]] std::vector<Confusion> confusions() const;
  // Lowers each edge's ceiling to the value of the best answer that has it, plus the margin.
  void lower_ceilings(std::span<double> ceilings, double margin);

 private:
  // It came from `previous`, across these gaps' parts or over this word.
  struct Path {
    double score;
    int state, previous, first_part = 0, last_part = -1, word = -1;
  };
  // Paths in different states, side by side in `paths_`.
  struct Bundle {
    int first, end;
  };
  // A bundle that comes to a place across these gaps' parts.
  struct Arrival {
    Bundle from;
    double weight;
    int first_part, last_part, next_here;
  };
  struct Leaf {
    int word, path;
  };

  [[nodiscard]] int gap_part(int distance, int gap) const {
    return edges_.size() + distance * first_gap_.back() + gap;
  }
  // Places: the word after a gap, and the entry to and exit from a node. The last gap of an edge
  // of the root is before the sentence's end.
  [[nodiscard]] int entry(int node) const { return first_gap_.back() + 2 * node; }
  [[nodiscard]] int exit(int node) const { return entry(node) + 1; }
  [[nodiscard]] bool may_be_empty(int edge) const;
  void spread(int distance, const Query& query);
  void send(Bundle from, int edge, int position, bool may_exit, int distance, const Query& query);
  int add(const Path& path);
  Bundle single(int state);
  void keep(int first, const Path& path);
  Bundle over(Bundle from, int word);
  Bundle merge(int latest, int word);
  Path best_at(int place, int word);
  void find_leaves();

  const Forest& forest_;
  const EdgeList& edges_;
  const WordAutomaton& automaton_;
  int depth_;
  double bytes_;
  std::vector<int> first_gap_{0};
  std::vector<char> may_be_empty_;
  std::optional<Hypergraph> numbered_;
  Viterbi viterbi_;
  std::vector<double> edge_scores_;
  std::vector<Path> paths_;
  std::vector<Arrival> arrivals_, merging_;
  std::vector<int> latest_at_, slots_;  // By place, an arrival; by state, a path.
  std::vector<int> derivation_;
  std::vector<Leaf> leaves_;  // In the order in which they are written, with the sentence's end.
  // By bundle and word, which many edges share: the bundle after it, and the best path to it.
  Numbering<IntPair> crossings_, endings_;
  std::vector<Bundle> crossed_;
  std::vector<std::pair<double, int>> ended_;
};

}  // namespace ddnlp

#pragma once

#include "search/forests/forest.hpp"

namespace ddnlp {

// A forest's edges as sequences of pieces: its nodes, and then runs of kinds of word. One more node
// and edge put the root between the two markers.
struct EdgePieces {
  Lists<int> of_edge, runs;
  int nodes;
  // By hand and node, the kinds of word that can stand there.
  std::array<BitRows, 2> beside{BitRows(0, 0), BitRows(0, 0)};

  EdgePieces(const Forest& forest, const Patterns& patterns);
  [[nodiscard]] int count() const { return nodes + length(runs); }
  [[nodiscard]] int any_word() const { return nodes; }  // A row of `beside`.

 private:
  void find_neighbours(const EdgeList& edges, int kinds, Hand hand);
};

}  // namespace ddnlp

// The factor graph of a compressive summary (Almeida and Martins, 2013).
//
// Its parts are, in order: the pieces of the sentences, which form a forest in preorder; pairs of
// pieces, on when both are; and concepts, on when one of their tokens is. A token is a piece or
// pair.
#pragma once

#include <memory>

#include "engine/problem.hpp"

namespace ddnlp::summary {

struct Graph {
  std::vector<int> parents, words;  // By piece. A sentence's root has the parent -1.
  std::vector<int> pairs;           // Two pieces for each.
  Lists<int> tokens;                // By concept.
  std::vector<double> scores;       // By part. Those of pairs and concepts are not negative.
  int budget, max_sentences;

  [[nodiscard]] int piece_count() const { return length(parents); }
  [[nodiscard]] int pair_count() const { return length(pairs) / 2; }
  [[nodiscard]] int first_concept() const { return piece_count() + pair_count(); }
};

// One factor for each sentence, and the budget as a row; or else one knapsack over all the trees.
void add_compression(const Graph& graph, bool as_knapsack, Problem& problem);

// Logic factors; or else the half of each that the scores push against, as a row. A pair or concept
// may then be off although it is covered, but never in a best answer.
void add_coverage(const Graph& graph, bool as_rows, Problem& problem);

// The repair: a summary within the budget and the cap, near the relaxation's marginals.
void add_rounding(std::shared_ptr<const Graph> graph, Problem& problem);

}  // namespace ddnlp::summary

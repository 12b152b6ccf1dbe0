// The lexicalised parses of a sentence, as a hypergraph. A phrase grows outwards from its head
// child, first to the right:
//
//   right[i, j]  = whole[i, j] as the head child    or  right[i, k] whole[k, j]
//   left[i, j]   = right[i, j] and a stop           or  whole[i, k] left[k, j]
//   whole[i, j]  = left[i, j] and a stop            or  a tag over a word
//
// Sisters must yield to the head child under the head rules, so each tree has one derivation.
#pragma once

#include "factors/hypergraph.hpp"
#include "tasks/lexicalized/guide.hpp"

namespace ddnlp::lexicalized {

enum class Parts {
  kArcs,  // Part m * (words + 1) + h says that h heads m. Words count from 1, after the root.
  kTags,  // Part i * tags + t says that word i has tag t.
};

// The parses that the guide allows. Labels are those of CkyFactor. Throws OutOfBudget past
// `most_edges`.
Hypergraph build_forest(const Model& model, Sentence sentence, const Guide& guide, Parts parts,
                        int most_edges, Clock& clock);

}  // namespace ddnlp::lexicalized

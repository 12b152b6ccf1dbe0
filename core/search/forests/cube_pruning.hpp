// Cube pruning (Chiang, 2007): each node keeps what `pops` draws from a queue of its edges and its
// tails' items give. Items with the same first words and last state are merged.
#pragma once

#include "search/forests/forest.hpp"

namespace ddnlp {

// The best `keep` derivations among those items, with their true scores.
std::vector<Solution> cube_prune(const Forest& forest, const WordAutomaton& automaton, int pops,
                                 int keep, bool distinct, const SearchBudget& budget);

}  // namespace ddnlp

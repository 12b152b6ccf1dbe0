#pragma once

#include "search/forests/forest.hpp"

namespace ddnlp {

// The same derivations with the automaton's scores in the weights, and the forest's edges as parts.
// Null if one derivation can use a node twice, which parts of 0 or 1 could not express.
std::shared_ptr<const Hypergraph> intersect(const Forest& forest, const WordAutomaton& automaton,
                                            const SearchBudget& budget);

// The same derivations, with a copy of each node but the root for each first and last state. The
// automaton must score nothing. Each edge has the parts of the one that it copies.
Forest split_by_state(const Forest& forest, const WordAutomaton& automaton,
                      const SearchBudget& budget);

}  // namespace ddnlp

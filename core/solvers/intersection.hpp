#pragma once

#include "solvers/forest.hpp"

namespace ddnlp {

// The same derivations with the automaton's scores in the weights, and the forest's edges as parts.
// Null if one derivation can use a node twice, which parts of 0 or 1 could not express.
std::shared_ptr<const Hypergraph> intersect(const Forest& forest, const WordAutomaton& automaton,
                                            const SearchBudget& budget);

}  // namespace ddnlp

// Solves a forest under an automaton, with the options of a problem of paths:
//
//   kFastest     best_in_chart, or ForestSearch for a list or an automaton without patterns
//   kRelaxation  the dual of LeafPaths, which prunes the forest. When it stalls, the paths grow
//                by a word, and then the partition is refined; kFastest finishes what is left
//   kBeam        cube pruning, with the width as its pop limit
#pragma once

#include "search/forests/forest.hpp"
#include "search/paths/path_solver.hpp"

namespace ddnlp {

// An iteration is one solve of the relaxation, 1,000 items of the chart or 1,000 steps of the
// search.
Result solve_forest(const Forest& forest, const WordAutomaton& automaton, const Options& options,
                    const PathOptions& path_options, Clock& clock);

struct Intersection {
  std::shared_ptr<const Hypergraph> graph;
  int part_count = 0;
};

// The derivations that the dual cannot rule out, with the automaton's states in their nodes, for
// the solvers of factors. No graph if the budget ends first, or if a node can be used twice.
Intersection intersect_best(const Forest& forest, const WordAutomaton& automaton, double bytes,
                            Clock& clock);

}  // namespace ddnlp

// A sentence's candidates as a problem for the engine. The problem's first parts are the arcs.
//
//   part                      automata                       logic
//   a tree with one root      spanning tree, or Eisner       flows, or Eisner
//   siblings                  one automaton for each head    a part for each, tied by XORs
//   grandparents and third    the same automaton             pairs
//   head bigrams              one chain over the words       pairs
//   all siblings              pairs                          pairs
//   paths, non-projectivity   flows                          flows
#pragma once

#include <memory>

#include "engine/problem.hpp"
#include "tasks/dependency/candidates.hpp"

namespace ddnlp::dependency {

enum class Decomposition { kAutomata, kLogic, kTreeOnly };

// The trees with one root over these arcs.
std::shared_ptr<Factor> tree_factor(const Arcs& arcs, bool projective);
// The arcs of the best one under these scores, or none if there is no tree.
std::vector<int> best_tree(Factor& trees, std::span<const double> scores);

// Adds factors, and the parts that they need, to a problem that has the arcs. A repair serves only
// a problem without parts of the user's.
void decompose(std::shared_ptr<const Candidates> candidates, Decomposition decomposition,
               bool projective, bool with_repair, Problem& problem);

// About how much memory that would take, in scores.
double problem_size(const Arcs& arcs, Kinds kinds, Decomposition decomposition, bool projective);

}  // namespace ddnlp::dependency

#pragma once

#include <memory>

#include "engine/factor.hpp"
#include "tasks/dependency/parts.hpp"

namespace ddnlp::dependency {

// The projective trees with one root (Eisner, 1996), as a hypergraph over the arcs:
//
//   arc[h, m]  = half[h, k] half[m, k + 1]   for k from h to m - 1, and the same mirrored
//   half[h, e] = arc[h, m] half[m, e]        for m from h + 1 to e, and the same mirrored
//   tree       = half[m, 1] half[m, n]       with the arc from the root to m
//
// It has O(n) edges for each arc.
std::shared_ptr<Factor> eisner_factor(const Arcs& arcs);

}  // namespace ddnlp::dependency

// The probability of each arc where a tree with one root has the weight exp(its arcs' scores), in
// O(n^3) time. Arrays are (n + 1, n + 1), by head and dependent. To keep the sums in range, an arc
// counts as at most 25 below the best one into its dependent, even a forbidden one.
#pragma once

#include <span>
#include <vector>

namespace ddnlp::dependency {

// Over all trees, by the matrix-tree theorem (Koo, Globerson, Carreras and Collins, 2007).
std::vector<double> arc_marginals(int words, std::span<const double> scores);

// Over projective trees, by the recurrence in eisner.hpp. All zero if their weight underflows.
std::vector<double> projective_marginals(int words, std::span<const double> scores);

}  // namespace ddnlp::dependency

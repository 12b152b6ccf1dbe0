#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace ddnlp::dependency {

// The arrays here are (n + 1, n + 1), by head and dependent. An empty `allowed` allows every arc.

// Each word's `most_heads` likeliest allowed heads, less those under `least_share` of the best
// one's probability. If these hold no tree, the likeliest allowed tree is added.
std::vector<std::uint8_t> likely_arcs(int words, std::span<const double> marginals,
                                      std::span<const bool> allowed, int most_heads,
                                      double least_share, bool projective);

// The projective tree that keeps the most of these heads, and the shortest arcs among equals.
std::vector<int> nearest_projective(std::span<const int> heads);

}  // namespace ddnlp::dependency

// The two forms in which the chart stores a cost, which is minus a score.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>

namespace ddnlp {

// Whole steps, rounded down, so a sum is never above the exact cost. kMost means "at least this",
// and twice kMost does not overflow. Memory limits the chart's speed, and this form halves it.
struct Coarse {
  using Cost = std::uint16_t;
  using Place = std::uint16_t;
  static constexpr Cost kMost = 32767;
  static constexpr double kStep = 1.0 / 64;

  static Cost of(double score) { return static_cast<Cost>(std::min(-score / kStep, 1.0 * kMost)); }
};

// Single precision. kMost means "impossible".
struct Fine {
  using Cost = float;
  using Place = int;
  static constexpr Cost kMost = std::numeric_limits<float>::infinity();

  // Lowering a huge cost keeps it a bound, and keeps sums from overflowing to "impossible".
  static Cost of(double score) { return static_cast<Cost>(std::min(-score, 1e30)); }
};

}  // namespace ddnlp

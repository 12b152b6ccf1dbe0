// Pruning by the bound. If the dual is L and only answers that reach P matter, no such answer
// loses more than the slack L - P against the factors' maxima, all losses added together.
// fix_parts and prune_factors need the dual just evaluated, and the slack taken from that very
// value.
#pragma once

#include "engine/dual.hpp"

namespace ddnlp {

// Returns false if the row cannot hold. Otherwise calls fix(part, value), which must update
// `fixed`, for the parts that it leaves no choice.
template <class FixPart>
bool propagate_row(const Problem& problem, int row, std::span<const Fix> fixed, FixPart fix) {
  for (const double sign : {1.0, -1.0}) {
    double room = sign * problem.limits[row] + 2 * problem.tolerances[row];
    for (const auto [part, coefficient] : problem.rows[row]) {
      if (fixed[part] == Fix::kFree ? sign * coefficient < 0 : fixed[part] == Fix::kOn)
        room -= sign * coefficient;
    }
    if (room < 0) return false;
    for (const auto [part, coefficient] : problem.rows[row]) {
      if (fixed[part] != Fix::kFree || std::abs(coefficient) <= room) continue;
      fix(part, sign * coefficient > 0 ? Fix::kOff : Fix::kOn);
    }
    if (!problem.is_equality[row]) break;
  }
  return true;
}

// Fixes each part one of whose values would lose more than the slack, and then each part that a
// row leaves no choice. Returns false if the branch has no answer within the slack.
bool fix_parts(Dual& dual, double slack);

// Replaces factors by their pruned versions, all or none. Returns the least that a dropped answer
// loses, or nothing if a costly factor would need more than `effort`.
std::optional<double> prune_factors(Dual& dual, double slack, int keep, double effort = kInfinity);

}  // namespace ddnlp

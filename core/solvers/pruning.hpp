// Pruning by the bound. If the dual is L and only answers that reach P matter, no such answer
// loses more than the slack L - P against the factors' maxima, all losses added together.
// Both functions need the dual just evaluated, and the slack taken from that very value.
#pragma once

#include "solvers/dual.hpp"

namespace ddnlp {

// Fixes each part one of whose values would lose more than the slack, and then each part that a
// row leaves no choice. Returns false if the branch has no answer within the slack.
bool fix_parts(Dual& dual, double slack);

// Replaces factors by their pruned versions, all or none. Returns the least that a dropped answer
// loses, or nothing if a costly factor would need more than `effort`.
std::optional<double> prune_factors(Dual& dual, double slack, int keep, double effort = kInfinity);

}  // namespace ddnlp

#pragma once

#include <optional>

#include "engine/dual.hpp"

namespace ddnlp {

// Rounds under hard constraints: sets the parts one by one, the surest first, each time fixing what
// the factors and rows then force. Gives the parts that are on, or nothing after too many dead
// ends.
std::optional<std::vector<int>> dive(const Dual& dual, std::span<const double> marginals);

}  // namespace ddnlp

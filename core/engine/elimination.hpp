// Solves a problem of small treewidth outright, by eliminating one variable after another:
//
//   message[others] = max over the variable of the sum of the tables that have it
//
// This is the tightest cluster there is: one that holds every factor. A variable is one of the
// problem's groups, or a part in none.
#pragma once

#include <optional>

#include "engine/dual.hpp"

namespace ddnlp {

struct Eliminated {
  double bound;  // The optimum with room for rounding, or kForbidden if there is no answer.
  std::vector<int> parts;
  std::vector<int> order{};  // A part of each variable.
};

// Gives nothing if the problem has rows, a factor cannot list its answers, or the tables would
// take more than about `limit` entries in all.
std::optional<Eliminated> eliminate(const Dual& dual, double limit);

}  // namespace ddnlp

#pragma once

#include <span>
#include <vector>

#include "engine/linear_program.hpp"

namespace ddnlp {

struct Arc {
  int head, dependent;
};

// Finds sets of nodes, without node 0, into which arcs of total value below `least` lead, and adds
// for each the row that demands `least`. Arc a has the value values[a] and the column columns[a].
void add_thin_cuts(int nodes, std::span<const Arc> arcs, std::span<const double> values,
                   std::span<const int> columns, double least, LinearProgram& cuts);

}  // namespace ddnlp

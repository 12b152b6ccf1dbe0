#pragma once

#include "lexicalized/chart.hpp"

namespace ddnlp::lexicalized {

// A sentence's parses over just the parts that they use, numbered in order.
struct Forest {
  std::shared_ptr<const Hypergraph> graph;
  std::vector<int> parts;  // What each stands for, in the code of `Parts`.
};

struct Beams {
  double guide;   // A constituent needs a plain parse that is within this of the best.
  double effort;  // That beam narrows until its forest costs at most this many plain passes.
  double chart;   // An edge needs a lexicalised parse that is.
};

// `plain` is the guiding grammar's CkyFactor, or null for all parses. The guide's beam narrows
// until the chart fits. Throws OutOfBudget if it never does.
Forest parse(const Model& model, std::span<const int> words, std::span<const double> emissions,
             Factor* plain, Beams beams, Parts parts);

}  // namespace ddnlp::lexicalized

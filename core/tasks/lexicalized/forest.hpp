#pragma once

#include "tasks/lexicalized/chart.hpp"
#include "tasks/lexicalized/inside.hpp"

namespace ddnlp::lexicalized {

// A sentence's parses over just the parts that they use, numbered in order.
struct Forest {
  // The same parses, each with the score 0.
  [[nodiscard]] Forest unscored() const;

  std::shared_ptr<const Hypergraph> graph;
  std::vector<int> parts;  // What each stands for, in the code of `Parts`.
  int words, tags, symbols;
};

struct Beams {
  double guide;   // A constituent needs a plain parse that is within this of the best.
  double effort;  // That beam narrows until its forest costs at most this many plain passes.
  double chart;   // An edge needs a lexicalised parse that is.
};

// What the heuristics leave. `plain` is the guiding grammar's CkyFactor. The guide's beam narrows
// until the chart fits. Throws OutOfBudget if it never does.
Forest likely_parses(const Model& model, Sentence sentence, Factor& plain, Beams beams, Parts parts,
                     Clock& clock);

// Over arcs: every parse whose score, with `inside`'s for its arcs, reaches the floor; and some
// others. The forest itself has the grammar's scores alone.
Forest parses_above(const Inside& inside, double floor, Clock& clock);

}  // namespace ddnlp::lexicalized

// The score of a given tree under a binarised grammar, as a check on the chart that shares no code
// with it. ddnlp/models/grammar/pcfg_scoring.py is the same for the proof checker.
#pragma once

#include <vector>

#include "factors/cky/chart.hpp"

namespace ddnlp {

// Threads may share it.
class GivenTreeScorer {
 public:
  // `labels` and `tags` are as for ChartGrammar.
  GivenTreeScorer(int start, std::span<const BinaryRule> binary, std::span<const UnaryRule> unary,
                  std::vector<int> labels, std::vector<int> tags);

  [[nodiscard]] int symbols() const { return length(labels_); }
  // `nodes` has two numbers for each node, children first: its label and how many children it has,
  // or its tag and 0. Returns kForbidden if the grammar cannot make the tree.
  [[nodiscard]] double score(std::span<const int> nodes, const Lists<Leaf>& leaves) const;

 private:
  class Derived;
  // A rule under its first child. `right` is -1 for a unary one.
  struct Rule {
    int label, parent, right;
    double score;
  };
  // Lists by first child. Rules whose parent shows a label are in order of it.
  struct Rules {
    Lists<Rule> visible, invisible;
    // Those whose parent shows the label, or is invisible at -1.
    [[nodiscard]] std::span<const Rule> of(int child, int label) const;
  };
  static void add_invisible_parents(const Lists<Rule>& rules, Derived& derived);

  int start_;
  std::vector<int> labels_, tags_;
  Rules binary_, unary_;
  Lists<Rule> to_first_children_;  // The invisible unary rules that can lead to a first child.
};

}  // namespace ddnlp

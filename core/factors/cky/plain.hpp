// Textbook CKY: scalar, a cell at a time, with the rules listed by left child and the impossible
// left children skipped. It is the baseline that the tuned chart is measured against.
#pragma once

#include <vector>

#include "factors/cky/chart.hpp"

namespace ddnlp {

class PlainCky {
 public:
  PlainCky(int symbols, int start, const std::vector<BinaryRule>& binary,
           const std::vector<UnaryRule>& unary);

  [[nodiscard]] int symbols() const { return symbols_; }
  // The best parse's score.
  [[nodiscard]] double best(const Lists<Leaf>& leaves) const;

 private:
  void apply_unaries(double* cell) const;

  int symbols_, start_;
  Lists<BinaryRule> by_left_;
  Lists<UnaryRule> by_child_;
};

}  // namespace ddnlp

#pragma once

#include <vector>

#include "factors/hypergraph.hpp"
#include "lexicalized/model.hpp"

namespace ddnlp::lexicalized {

// The constituents that a plain grammar finds likely, each with the labels of its likely parents.
// The lexicalised chart builds no others, which is a heuristic.
class Guide {
 public:
  // `forest` comes from a CkyFactor with the model's tags and labels. With `glue`, the glue label
  // may also join any of its constituents under the root.
  Guide(const Model& model, const Hypergraph& forest, int words, bool glue);

  [[nodiscard]] bool has(int symbol, int start, int end) const {
    return flags_[at(symbol, start, end)] & kWhole;
  }
  // Whether some such phrase covers the span.
  [[nodiscard]] bool covers(int symbol, int start, int end) const {
    return flags_[at(symbol, start, end)] & kCovered;
  }
  [[nodiscard]] bool has_child(int parent, int child, int start, int end) const {
    return (parent == glue_ && child != glue_) ||
           children_.find({parent, at(child, start, end)}) >= 0;
  }

 private:
  enum Flag : std::uint8_t { kWhole = 1, kCovered = 2 };
  [[nodiscard]] int at(int symbol, int start, int end) const {
    return (start * (words_ + 1) + end) * symbols_ + symbol;
  }
  void add(int symbol, int start, int end);

  int words_, symbols_, glue_;
  std::vector<std::uint8_t> flags_;
  Numbering<IntPair> children_;
};

}  // namespace ddnlp::lexicalized

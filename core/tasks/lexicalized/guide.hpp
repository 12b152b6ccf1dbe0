#pragma once

#include <vector>

#include "factors/hypergraph.hpp"
#include "numbering.hpp"
#include "tasks/lexicalized/model.hpp"

namespace ddnlp::lexicalized {

struct Constituent {
  int symbol, start, end;
};

// By edge: the constituent that it completes in some parse, or else the symbol kNone. Labels are
// those of CkyFactor, and the forest is not empty.
std::vector<Constituent> constituents(const Hypergraph& forest, int tags, int words);

struct Child {
  int parent;  // A symbol, or kNone above the root.
  Constituent constituent;
};

// Each constituent of the forest, once under each label that its parents have.
std::vector<Child> children(const Hypergraph& forest, int tags, int words);

// The constituents that the lexicalised chart may build, each with the labels of its parents.
class Guide {
 public:
  // Allows nothing so far.
  Guide(const Model& model, int words);
  // `forest` comes from a CkyFactor with the model's tags and labels. With `glue`, the glue label
  // may also join any of its constituents under the root.
  Guide(const Model& model, const Hypergraph& forest, int words, bool glue);

  void add(int symbol, int start, int end);
  void add_child(int parent, int child, int start, int end) {
    children_.add({parent, at(child, start, end)});
  }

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

  int words_, symbols_, glue_ = kNone;
  std::vector<std::uint8_t> flags_;
  Numbering<IntPair> children_;
};

}  // namespace ddnlp::lexicalized

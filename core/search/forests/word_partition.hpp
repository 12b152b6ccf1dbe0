// The tightening of Rush and Collins (2011). The words that paths have taken for one another go
// into different classes, and the forest's nodes are split by the classes of the latest words. A
// path through the new forest cannot cross from one class into another.
#pragma once

#include "search/forests/forest.hpp"

namespace ddnlp {

// So many words back, a derivation had `written` and the path had `assumed`. The end word stands
// for the sentence's start.
struct Confusion {
  int written, assumed, distance;
};

// The same derivations. Each edge has the parts of the one that it copies.
Forest separated(const Forest& forest, std::span<const Confusion> confusions,
                 const SearchBudget& budget);

}  // namespace ddnlp

// The best derivation of a forest under patterns, from the leaves up, with nothing lost.
//
// An item stands for the word sequences that have the same two borders, and keeps the best. In a
// context its score grows by what crosses the left border plus what crosses the right one. So an
// item is dropped if, whichever words the forest can put beside it, another does at least as well.
// A sequence that one pattern can cross from side to side is `short`, and is its own borders.
#pragma once

#include <functional>

#include "search/forests/forest.hpp"

namespace ddnlp {

// `pause` is called, with the bytes in use, for every thousand items tried. It may throw.
Solution best_in_chart(const Forest& forest, const Patterns& patterns,
                       const std::function<void(std::size_t)>& pause);

}  // namespace ddnlp

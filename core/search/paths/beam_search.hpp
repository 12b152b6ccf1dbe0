// Searches that sweep a space stage by stage, keeping the best path to each state.
#pragma once

#include <memory>

#include "factors/hypergraph.hpp"
#include "search/paths/search_space.hpp"

namespace ddnlp {

// Stack decoding: each stage keeps the `width` states with the best score and estimate. Offers the
// best paths through the states that were kept.
void beam_search(SearchSpace& space, int width, BestPaths& found, const SearchBudget& budget);

// A hypergraph with every path that scores `floor` or more, in a space whose estimates are upper
// bounds. An edge has its move's label, which is also its one part.
std::shared_ptr<const Hypergraph> unfold_paths(SearchSpace& space, double floor,
                                               const SearchBudget& budget);

}  // namespace ddnlp

#include "search/paths/search_space.hpp"

#include <algorithm>

namespace ddnlp {

BestPaths::BestPaths(int keep, const Lists<int>* outputs)
    : BestList(keep,
               [outputs](const Solution& path) {
                 if (!outputs) return path.labels;
                 std::vector<int> symbols;
                 for (const int label : path.labels) {
                   for (const int symbol : (*outputs)[label]) symbols.push_back(symbol);
                 }
                 return symbols;
               }),
      outputs_(outputs) {}

Result finished(Result result, const BestList& found, double gain) {
  result.solutions = found.solutions();
  // With the last score in it, the bound fails if the task's scorer finds that score too high.
  result.rest_bound = std::max(result.rest_bound, found.threshold()) + rounding_margin(2 * gain);
  return result;
}

std::vector<int> PathTree::labels(int path, int last_label) const {
  std::vector<int> found{last_label};
  for (; path > 0; path = links_[path].first) found.push_back(links_[path].second);
  std::ranges::reverse(found);
  return found;
}

}  // namespace ddnlp

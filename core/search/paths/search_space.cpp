#include "search/paths/search_space.hpp"

#include <algorithm>

namespace ddnlp {

std::vector<int> BestPaths::identity(const std::vector<int>& labels) const {
  if (!outputs_) return labels;
  std::vector<int> symbols;
  for (const int label : labels) {
    for (const int symbol : (*outputs_)[label]) symbols.push_back(symbol);
  }
  return symbols;
}

void BestPaths::offer(double score, std::vector<int> labels) {
  if (score <= threshold()) return;
  const auto [place, is_new] = places_.try_emplace(identity(labels));
  if (!is_new) {
    if (place->second->score >= score) return;
    kept_.erase(place->second);
  }
  place->second = kept_.insert({score, {}, std::move(labels)});
  if (length(kept_) <= keep_) return;
  const auto worst = std::prev(kept_.end());
  places_.erase(identity(worst->labels));
  kept_.erase(worst);
}

std::vector<int> PathTree::labels(int path, int last_label) const {
  std::vector<int> found{last_label};
  for (; path > 0; path = links_[path].first) found.push_back(links_[path].second);
  std::ranges::reverse(found);
  return found;
}

}  // namespace ddnlp

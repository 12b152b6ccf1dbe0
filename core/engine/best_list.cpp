#include "engine/best_list.hpp"

namespace ddnlp {

std::vector<int> BestList::identity(const Solution& solution) const {
  if (identity_) return identity_(solution);
  std::vector<int> both = solution.parts;
  both.push_back(-1);
  both.insert(both.end(), solution.labels.begin(), solution.labels.end());
  return both;
}

std::size_t BestList::bytes() const {
  return kept_.empty() ? 0 : kept_.size() * (250 + 3 * sizeof(int) * kept_.begin()->labels.size());
}

void BestList::offer(Solution solution) {
  if (solution.score <= threshold()) return;
  if (keep_ == 1) {
    kept_.clear();
    kept_.insert(std::move(solution));
    return;
  }
  const auto [place, is_new] = places_.try_emplace(identity(solution));
  if (!is_new) {
    if (place->second->score >= solution.score) return;
    kept_.erase(place->second);
  }
  place->second = kept_.insert(std::move(solution));
  if (length(kept_) <= keep_) return;
  const auto worst = std::prev(kept_.end());
  places_.erase(identity(*worst));
  kept_.erase(worst);
}

}  // namespace ddnlp

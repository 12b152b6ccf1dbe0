#include "engine/branching.hpp"

#include <algorithm>
#include <tuple>

namespace ddnlp {

double Brancher::expected_fall(int name, bool on) const {
  if (name >= 0 && !by_name_.empty() && by_name_[name][on].count > 0) {
    return by_name_[name][on].sum / by_name_[name][on].count;
  }
  // Optimism has untried parts tried.
  return overall_[on].count > 0 ? 2 * overall_[on].sum / overall_[on].count : 1;
}

int Brancher::choose(const Dual& dual, std::span<const double> marginals,
                     std::span<const int> names) const {
  int chosen = -1;
  const auto& distinct = dual.problem().distinct;
  std::tuple<int, double, double> highest{-1, 0, 0};
  for (int part = 0; part < length(marginals); ++part) {
    if (dual.fixed(part) != Fix::kFree) continue;
    // A repeated part first, then a fractional one; failing those, one that is on.
    const double use = marginals[part], doubt = std::min(use, 1 - use);
    std::tuple<int, double, double> priority{0, 0, doubt + 1e-6 * use};
    if (use > 1.01) {
      priority = {3, use, 0};
    } else if (doubt > 0.01) {
      const int name = names[part];
      const double falls = expected_fall(name, true) * (1 - use) * expected_fall(name, false) * use;
      priority = {1 + (name >= 0), falls, doubt};
    }
    if (distinct && std::ranges::binary_search(*distinct, part)) std::get<0>(priority) += 4;
    if (priority > highest) {
      highest = priority;
      chosen = part;
    }
  }
  return chosen;
}

void Brancher::learn(int name, bool on, double marginal, double fall) {
  const double moved = on ? 1 - marginal : marginal;
  if (name < 0 || moved < 0.01 || !std::isfinite(fall)) return;
  by_name_.resize(names_);
  for (Mean* mean : {&by_name_[name][on], &overall_[on]}) {
    mean->sum += std::max(fall, 0.0) / moved;
    ++mean->count;
  }
}

}  // namespace ddnlp

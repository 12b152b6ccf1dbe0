#include "tasks/dependency/pruner.hpp"

#include <algorithm>

#include "tasks/dependency/decomposition.hpp"

namespace ddnlp::dependency {

namespace {

// The heads of the best tree under score(head, dependent), or none.
template <class Score>
std::vector<int> best_heads(const Arcs& arcs, bool projective, Score score) {
  std::vector<double> scores(arcs.size());
  for (int arc = 0; arc < arcs.size(); ++arc) {
    scores[arc] = score(arcs.heads[arc], arcs.dependents[arc]);
  }
  const std::vector<int> on = best_tree(*tree_factor(arcs, projective), scores);
  return on.empty() ? on : arcs.tree(on);
}

}  // namespace

std::vector<std::uint8_t> likely_arcs(int words, std::span<const double> marginals,
                                      std::span<const bool> allowed, int most_heads,
                                      double least_share, bool projective) {
  const int side = words + 1;
  const auto is_allowed = [&](int h, int m) { return allowed.empty() || allowed[h * side + m]; };
  const auto probability = [&](int h, int m) { return marginals[h * side + m]; };
  std::vector<std::uint8_t> kept(marginals.size());
  std::vector<std::pair<double, int>> ranked;
  for (int m = 1; m < side; ++m) {
    ranked.clear();
    for (int h = 0; h < side; ++h) {
      if (h != m && is_allowed(h, m)) ranked.emplace_back(-probability(h, m), h);
    }
    if (ranked.empty()) return kept;
    const double least = least_share * std::ranges::min(ranked).first;
    std::erase_if(ranked, [&](const auto& entry) { return entry.first > least; });
    std::ranges::sort(ranked);
    for (int i = 0; i < std::min(most_heads, length(ranked)); ++i) {
      kept[ranked[i].second * side + m] = true;
    }
  }
  const Arcs arcs(words, [&](int h, int m) { return kept[h * side + m] != 0; });
  if (!best_heads(arcs, projective, probability).empty()) return kept;
  const std::vector<int> heads = best_heads(Arcs(words, is_allowed), projective, probability);
  for (int m = 1; m < length(heads); ++m) kept[heads[m] * side + m] = true;
  return kept;
}

std::vector<int> nearest_projective(std::span<const int> heads) {
  const int words = length(heads) - 1;
  // Lifting arcs to ancestors always reaches a projective tree.
  const Arcs arcs(words, [&](int h, int m) { return descends(heads, m, h); });
  return best_heads(arcs, true,
                    [&](int h, int m) { return heads[m] == h ? words * words : -std::abs(h - m); });
}

}  // namespace ddnlp::dependency

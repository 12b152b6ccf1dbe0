#include "tasks/dependency/parts.hpp"

#include <algorithm>

namespace ddnlp::dependency {

Arcs::Arcs(int word_count, const std::function<bool(int, int)>& allowed)
    : words(word_count), numbers((words + 1) * (words + 1), -1) {
  entering.close();
  for (int m = 1; m <= words; ++m) {
    for (int h = 0; h <= words; ++h) {
      if (h == m || !allowed(h, m)) continue;
      numbers[h * (words + 1) + m] = size();
      entering.push(size());
      heads.push_back(h);
      dependents.push_back(m);
    }
    entering.close();
  }
  for (int h = 0; h <= words; ++h) {
    for (const int step : {1, -1}) {
      for (int m = h + step; m >= 1 && m <= words; m += step) {
        if (find(h, m) >= 0) by_side.push(find(h, m));
      }
      by_side.close();
    }
  }
}

std::vector<int> Arcs::tree(std::span<const int> on) const {
  std::vector<int> chosen(words + 1, -1);
  for (const int arc : on) {
    if (arc < size()) chosen[dependents[arc]] = heads[arc];
  }
  return chosen;
}

bool descends(std::span<const int> heads, int word, int ancestor) {
  while (word != ancestor && word > 0) word = heads[word];
  return word == ancestor;
}

bool is_non_projective(std::span<const int> heads, int dependent) {
  const auto [left, right] = std::minmax({heads[dependent], dependent});
  for (int word = left + 1; word < right; ++word) {
    if (!descends(heads, word, heads[dependent])) return true;
  }
  return false;
}

std::vector<Part> parts_of_tree(std::span<const int> heads, Kinds kinds) {
  const int n = length(heads) - 1;
  std::vector<Part> parts;
  const auto add = [&](Kind kind, int a, int b, int c = 0, int d = 0) {
    if (kinds.has(kind)) parts.push_back({kind, {a, b, c, d}});
  };
  for (int m = 1; m <= n; ++m) {
    const int h = heads[m];
    add(kArc, h, m);
    if (h > 0) add(kGrandparent, heads[h], h, m);
    if (m > 1) add(kHeadBigram, heads[m - 1], h, m);
    for (int s = 1; s < m && kinds.has(kAnySibling); ++s) {
      if (heads[s] == h) add(kAnySibling, h, s, m);
    }
    if (kinds.has(kNonProjective) && is_non_projective(heads, m)) add(kNonProjective, h, m);
    for (int above = h; above > 0 && kinds.has(kPath); above = heads[above]) add(kPath, above, m);
  }
  for (int h = 1; h <= n && kinds.has_chains(); ++h) {
    for (const int side : {kRight, kLeft}) {
      int t = -1, s = h;
      const auto move_to = [&](int m) {
        add(kSibling, h, s, m);
        add(kGrandSibling, heads[h], h, s, m);
        if (t >= 0) add(kTriSibling, h, t, s, m);
        t = s;
        s = m;
      };
      const int step = side == kRight ? 1 : -1;
      for (int m = h + step; m >= 1 && m <= n; m += step) {
        if (heads[m] == h) move_to(m);
      }
      move_to(stop_word(n, side));
    }
  }
  return parts;
}

}  // namespace ddnlp::dependency

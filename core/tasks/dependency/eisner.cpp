#include "tasks/dependency/eisner.hpp"

#include "factors/hypergraph_factor.hpp"

namespace ddnlp::dependency {

std::shared_ptr<Factor> eisner_factor(const Arcs& arcs) {
  // The nodes are the arcs, the halves, and the tree.
  const int n = arcs.words, tree = arcs.size() + n * n;
  const auto half = [&](int head, int end) { return arcs.size() + (head - 1) * n + end - 1; };
  EdgeList edges;
  std::vector<char> built(tree + 1);
  const auto join = [&](int node, int first, int second, std::initializer_list<int> uses) {
    if (!built[first] || !built[second]) return;
    edges.add(node, {first, second}, uses, 0);
    built[node] = true;
  };
  for (int h = 1; h <= n; ++h) {
    edges.add(half(h, h), {}, {}, 0);
    built[half(h, h)] = true;
  }
  for (int width = 1; width < n; ++width) {
    for (int h = 1; h <= n; ++h) {
      for (const int side : {kRight, kLeft}) {
        const int step = side == kRight ? 1 : -1, end = h + step * width;
        if (end < 1 || end > n) continue;
        if (const int arc = arcs.find(h, end); arc >= 0) {
          for (int k = h; k != end; k += step) join(arc, half(h, k), half(end, k + step), {arc});
        }
        for (const int arc : arcs.leaving(h, side)) {
          const int m = arcs.dependents[arc];
          if (std::abs(m - h) > width) break;
          join(half(h, end), arc, half(m, end), {});
        }
      }
    }
  }
  for (const int arc : arcs.leaving(0, kRight)) {
    join(tree, half(arcs.dependents[arc], 1), half(arcs.dependents[arc], n), {arc});
  }
  return std::make_shared<HypergraphFactor>(arcs.size(), tree + 1, tree, edges);
}

}  // namespace ddnlp::dependency

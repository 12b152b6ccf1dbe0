#include "lexicalized/guide.hpp"

#include <algorithm>

namespace ddnlp::lexicalized {

Guide::Guide(const Model& model, const Hypergraph& forest, int words, bool glue)
    : words_(words),
      symbols_(model.symbols),
      glue_(glue ? model.glue : kNone),
      flags_(at(0, words, words + 1)) {
  const EdgeList& edges = forest.edges();
  std::vector<int> starts(forest.node_count()), ends(forest.node_count());
  for (int node = 0; node < forest.node_count(); ++node) {
    const int e = forest.first_edge(node);
    const auto tails = edges.tails[e];
    starts[node] = tails.empty() ? edges.parts[e][0] / model.tags : starts[tails.front()];
    ends[node] = tails.empty() ? starts[node] + 1 : ends[tails.back()];
  }
  // By node: the labels of the nearest visible nodes above it.
  std::vector<std::vector<int>> parents(forest.node_count());
  const auto pass_down = [&](int tail, int parent) {
    if (std::ranges::count(parents[tail], parent) == 0) parents[tail].push_back(parent);
  };
  for (int e = edges.size() - 1; e >= 0; --e) {
    const int node = edges.heads[e], code = edges.labels[e];
    if (code == kNoLabel) {
      for (int tail : edges.tails[e]) {
        for (int parent : parents[node]) pass_down(tail, parent);
      }
      continue;
    }
    const int symbol = code / (words + 1) + (code % (words + 1) ? model.tags : 0);
    add(symbol, starts[node], ends[node]);
    for (int parent : parents[node]) children_.add({parent, at(symbol, starts[node], ends[node])});
    for (int tail : edges.tails[e]) pass_down(tail, symbol);
  }
  if (!glue) return;
  add(model.glue, 0, words);
  children_.add({model.root, at(model.glue, 0, words)});
}

void Guide::add(int symbol, int start, int end) {
  if (has(symbol, start, end)) return;
  flags_[at(symbol, start, end)] |= kWhole;
  for (int i = start; i < end; ++i) {
    for (int j = end; j > i && !covers(symbol, i, j); --j) flags_[at(symbol, i, j)] |= kCovered;
  }
}

}  // namespace ddnlp::lexicalized

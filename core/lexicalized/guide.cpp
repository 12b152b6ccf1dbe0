#include "lexicalized/guide.hpp"

#include <algorithm>

namespace ddnlp::lexicalized {

std::vector<Constituent> constituents(const Hypergraph& forest, int tags, int words) {
  const EdgeList& edges = forest.edges();
  std::vector<int> widths(forest.node_count()), starts(forest.node_count(), kNone);
  for (int node = 0; node < forest.node_count(); ++node) {
    const auto tails = edges.tails[forest.first_edge(node)];
    widths[node] = tails.empty();
    for (int tail : tails) widths[node] += widths[tail];
  }
  std::vector<Constituent> found(edges.size(), {kNone, 0, 0});
  starts.back() = 0;
  for (int e = edges.size() - 1; e >= 0; --e) {
    const int node = edges.heads[e], code = edges.labels[e];
    // A hypergraph keeps the tails of an edge that it dropped, though no parse may use them.
    if (starts[node] == kNone) continue;
    const int symbol = code / (words + 1) + (code % (words + 1) ? tags : 0);
    found[e] = {code == kNoLabel ? kNone : symbol, starts[node], starts[node] + widths[node]};
    int start = starts[node];
    for (int tail : edges.tails[e]) {
      starts[tail] = start;
      start += widths[tail];
    }
  }
  return found;
}

std::vector<Child> children(const Hypergraph& forest, int tags, int words) {
  if (forest.node_count() == 0) return {};
  const EdgeList& edges = forest.edges();
  const std::vector<Constituent> made = constituents(forest, tags, words);
  // By node: the labels of the nearest visible nodes above it.
  std::vector<std::vector<int>> parents(forest.node_count());
  parents.back() = {kNone};
  const auto pass_down = [&](int tail, int parent) {
    if (std::ranges::count(parents[tail], parent) == 0) parents[tail].push_back(parent);
  };
  Numbering<Child> listed;
  std::vector<Child> found;
  for (int e = edges.size() - 1; e >= 0; --e) {
    const bool is_visible = made[e].symbol != kNone;
    for (const int parent : parents[edges.heads[e]]) {
      if (is_visible && listed.add({parent, made[e]}).second) found.push_back({parent, made[e]});
      for (int tail : edges.tails[e]) pass_down(tail, is_visible ? made[e].symbol : parent);
    }
  }
  return found;
}

Guide::Guide(const Model& model, int words)
    : words_(words), symbols_(model.symbols), flags_(at(0, words, words + 1)) {}

Guide::Guide(const Model& model, const Hypergraph& forest, int words, bool glue)
    : Guide(model, words) {
  for (const auto& [parent, child] : children(forest, model.tags, words)) {
    add(child.symbol, child.start, child.end);
    add_child(parent, child.symbol, child.start, child.end);
  }
  if (!glue) return;
  glue_ = model.glue;
  add(glue_, 0, words);
  add_child(model.root, glue_, 0, words);
}

void Guide::add(int symbol, int start, int end) {
  if (has(symbol, start, end)) return;
  flags_[at(symbol, start, end)] |= kWhole;
  for (int i = start; i < end; ++i) {
    for (int j = end; j > i && !covers(symbol, i, j); --j) flags_[at(symbol, i, j)] |= kCovered;
  }
}

}  // namespace ddnlp::lexicalized

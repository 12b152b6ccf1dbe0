#include "tasks/lexicalized/guide.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>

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
  // By node: the labels of the nearest visible nodes above it, as a set of bits. kNone has bit 0.
  int bits = 1;
  for (const Constituent& one : made) bits = std::max(bits, one.symbol - kNone + 1);
  const std::size_t width = (bits + 63) / 64;
  std::vector<std::uint64_t> sets(width * forest.node_count());
  const auto parents = [&](int node) { return std::span(sets).subspan(width * node, width); };
  parents(forest.node_count() - 1)[0] = 1;
  Numbering<Child> listed;
  std::vector<Child> found;
  for (int e = edges.size() - 1; e >= 0; --e) {
    const auto above = parents(edges.heads[e]);
    const int bit = made[e].symbol - kNone;
    for (const int tail : edges.tails[e]) {
      const auto below = parents(tail);
      if (bit > 0) below[bit / 64] |= std::uint64_t{1} << bit % 64;
      for (std::size_t i = 0; bit == 0 && i < width; ++i) below[i] |= above[i];
    }
    const bool repeats = e + 1 < edges.size() && edges.heads[e + 1] == edges.heads[e] &&
                         made[e + 1].symbol == made[e].symbol;
    for (std::size_t i = 0; bit > 0 && !repeats && i < width; ++i) {
      for (std::uint64_t rest = above[i]; rest; rest &= rest - 1) {
        const Child child{static_cast<int>(64 * i) + std::countr_zero(rest) + kNone, made[e]};
        if (listed.add(child).second) found.push_back(child);
      }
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

#include "search/forests/edge_pieces.hpp"

namespace ddnlp {

EdgePieces::EdgePieces(const Forest& forest, const Patterns& patterns)
    : nodes(forest.graph.node_count() + 1) {
  Strings texts;
  Numbering<std::int64_t> numbers;
  const auto run_of = [&](std::span<const int> words) {
    int text = 0;
    for (const int word : words) text = texts.extend(text, patterns.kinds[word]);
    const auto [number, is_new] = numbers.add(text);
    if (is_new) runs.add(texts.words(text));
    return nodes + number;
  };
  Lists<int> of_label;
  for (int label = 0; label < length(forest.targets); ++label, of_label.close()) {
    const auto target = forest.targets[label];
    if (target.empty()) of_label.push(run_of({}));
    for (int first = 0, end = 0; first < length(target); first = ++end) {
      while (end < length(target) && target[end] >= 0) ++end;
      if (end > first) of_label.push(run_of(target.subspan(first, end - first)));
      if (end < length(target)) of_label.push(target[end]);
    }
  }
  const EdgeList& edges = forest.graph.edges();
  for (int edge = 0; edge < edges.size(); ++edge, of_edge.close()) {
    for (const int piece : of_label[edges.labels[edge]]) {
      of_edge.push(piece < 0 ? forest.tail(edge, piece) : piece);
    }
  }
  const int begin = run_of(std::array{forest.word_count});
  of_edge.add(std::array{begin, nodes - 2, run_of(std::array{forest.word_count + 1})});
  for (const Hand hand : {kLeft, kRight}) find_neighbours(edges, patterns.kind_count(), hand);
}

void EdgePieces::find_neighbours(const EdgeList& edges, int kinds, Hand hand) {
  const auto head = [&](int edge) { return edge < edges.size() ? edges.heads[edge] : nodes - 1; };
  // The i-th piece of an edge, going towards that hand.
  const auto at = [&](int edge, int i) {
    return of_edge[edge][hand == kRight ? i : length(of_edge[edge]) - 1 - i];
  };
  BitRows nearest(count(), kinds), &rows = beside[hand] = BitRows(nodes + 1, kinds);
  std::vector<char> may_be_empty(count());
  for (int run = 0; run < length(runs); ++run) {
    may_be_empty[nodes + run] = runs[run].empty();
    if (runs[run].empty()) continue;
    nearest.set(nodes + run, hand == kRight ? runs[run].front() : runs[run].back());
  }
  for (int edge = 0; edge < length(of_edge); ++edge) {
    bool is_empty = true;
    for (int i = 0; is_empty && i < length(of_edge[edge]); ++i) {
      nearest.include(head(edge), nearest[at(edge, i)]);
      is_empty = may_be_empty[at(edge, i)];
    }
    may_be_empty[head(edge)] |= is_empty;
  }
  for (int edge = length(of_edge) - 1; edge >= 0; --edge) {
    for (int size = length(of_edge[edge]), i = 0; i < size; ++i) {
      bool is_open = at(edge, i) < nodes;
      for (int next = i + 1; is_open && next < size; ++next) {
        rows.include(at(edge, i), nearest[at(edge, next)]);
        is_open = may_be_empty[at(edge, next)];
      }
      if (is_open) rows.include(at(edge, i), rows[head(edge)]);
    }
  }
  for (int kind = 0; kind < kinds; ++kind) rows.set(any_word(), kind);
}

}  // namespace ddnlp

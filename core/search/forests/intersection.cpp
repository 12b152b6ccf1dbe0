#include "search/forests/intersection.hpp"

#include <deque>

namespace ddnlp {

namespace {

bool can_repeat_a_node(const Hypergraph& graph, const SearchBudget& budget) {
  const std::size_t nodes = graph.node_count(), width = nodes / 64 + 1;
  budget.check(8 * nodes * width);
  std::vector<std::uint64_t> below(nodes * width);
  for (int edge = 0; edge < graph.edges().size(); ++edge) {
    const int head = graph.edges().heads[edge];
    below[head * width + head / 64] |= 1ULL << head % 64;
    for (std::size_t i = 0; i < width; ++i) {
      std::uint64_t seen = 0;
      for (const int tail : graph.edges().tails[edge]) {
        if (seen & below[tail * width + i]) return true;
        seen |= below[tail * width + i];
      }
      below[head * width + i] |= seen;
    }
  }
  return false;
}

// Bar-Hillel's construction, from the top down: a new node is a node with its first and last state.
struct Intersector {
  static constexpr int kMostDepth = 2000;  // Tails being read at once, each a call on the stack.

  const Forest& forest;
  const WordAutomaton& automaton;
  const SearchBudget& budget;
  EdgeList edges{};
  Numbering<IntPair> entries{}, nodes{};
  std::deque<std::vector<int>> exits{};
  int depth = 0;

  const std::vector<int>& enter(int node, int state) {
    const auto [entry, is_new] = entries.add({node, state});
    if (!is_new) return exits[entry];
    exits.emplace_back();
    for (int e = forest.graph.first_edge(node); e < forest.graph.first_edge(node + 1); ++e) {
      std::vector<int> tails(forest.graph.edges().tails[e].size());
      read(entry, e, 0, state, forest.graph.edges().weights[e], tails);
    }
    return exits[entry];
  }

  void read(int entry, int edge, int position, int state, double weight, std::vector<int>& tails) {
    const auto target = forest.target(edge);
    for (; position < length(target) && target[position] >= 0; ++position) {
      const auto step = automaton.step(state, target[position]);
      weight += step.score;
      state = step.next;
    }
    if (position < length(target)) {
      if (++depth > kMostDepth) throw OutOfBudget{};
      for (const int node : enter(forest.tail(edge, target[position]), state)) {
        tails[~target[position]] = node;
        read(entry, edge, position + 1, nodes[node].second, weight, tails);
      }
      --depth;
      return;
    }
    const auto [head, is_new] = nodes.add({entry, state});
    if (is_new) exits[entry].push_back(head);
    edges.add(head, tails, std::array{edge}, weight, forest.graph.edges().labels[edge]);
    if (edges.size() > kMaxEdges) throw OutOfBudget{};
    if (edges.size() % 1024 == 0) budget.check(std::size_t{100} * edges.size());
  }
};

}  // namespace

std::shared_ptr<const Hypergraph> intersect(const Forest& forest, const WordAutomaton& automaton,
                                            const SearchBudget& budget) {
  if (can_repeat_a_node(forest.graph, budget)) return nullptr;
  Intersector made{forest, automaton, budget};
  const std::vector<int>& wholes = made.enter(forest.graph.root(), automaton.start());
  const int root = made.nodes.size();
  for (const int node : wholes) {
    made.edges.add(root, {node}, {},
                   automaton.step(made.nodes[node].second, forest.end_word()).score);
  }
  return std::make_shared<Hypergraph>(root + 1, root, made.edges);
}

Forest split_by_state(const Forest& forest, const WordAutomaton& automaton,
                      const SearchBudget& budget) {
  Intersector made{forest, automaton, budget};
  const int root = made.enter(forest.graph.root(), automaton.start()).front();
  Lists<int> parts;
  for (int edge = 0; edge < made.edges.size(); ++edge) {
    const int copied = made.edges.parts[edge][0];
    if (forest.graph.edges().heads[copied] == forest.graph.root()) made.edges.heads[edge] = root;
    parts.add(forest.graph.edges().parts[copied]);
  }
  made.edges.parts = std::move(parts);
  return {Hypergraph(made.nodes.size(), root, made.edges), forest.targets, forest.word_count};
}

}  // namespace ddnlp

#include "search/forests/cube_pruning.hpp"

#include <algorithm>

#include "search/forests/forest_search.hpp"

namespace ddnlp {

namespace {

class Cubes {
 public:
  Cubes(const Forest& forest, const WordAutomaton& automaton, bool keeps_edges)
      : forest_(forest), edges_(forest.graph.edges()), automaton_(automaton), keeps_(keeps_edges) {
    is_initial_.assign(forest.graph.node_count(), true);
    for (int edge = edges_.size() - 1; edge >= 0; --edge) {
      bool is_first = is_initial_[edges_.heads[edge]];
      for (const int symbol : forest.target(edge)) {
        if (symbol < 0 && !is_first) is_initial_[forest.tail(edge, symbol)] = false;
        is_first = false;
      }
    }
    for (int label = 0; label < length(forest.targets); ++label) {
      Item alone{0, 0, 0, WordAutomaton::kAnyHistory, -1, -1};
      for (const int symbol : forest.targets[label]) {
        const auto step = symbol < 0 ? WordAutomaton::Step{0, WordAutomaton::kAnyHistory}
                                     : automaton.estimate(alone.state, symbol);
        alone.score += step.score;
        alone.state = step.next;
      }
      estimates_.push_back(alone.score);
    }
  }

  void fill(int node, int pops, const SearchBudget& budget) {
    queue_.clear();
    open_cubes(node);
    Numbering<IntPair> merged;
    const int first = length(items_);
    for (int pop = 0; pop < pops && !queue_.empty(); ++pop) {
      if (pop % 256 == 0) budget.check(bytes());
      std::pop_heap(queue_.begin(), queue_.end());
      const Item item = queue_.back();
      queue_.pop_back();
      const auto [number, is_new] = merged.add({item.left, item.state});
      if (is_new) items_.push_back(item);
      if (item.score > items_[first + number].score) items_[first + number] = item;
      if (keeps_) drawn_.push_back({first + number, item});
      push_neighbours(item);
    }
    std::vector<int> ranked(length(items_) - first);
    std::iota(ranked.begin(), ranked.end(), first);
    std::ranges::stable_sort(ranked, std::greater(), [&](int i) { return items_[i].score; });
    ranked_.add(ranked);
  }

  [[nodiscard]] Solution best() const {
    Solution solution{items_[ranked_[forest_.graph.root()][0]].score, {}, {}};
    for (std::vector<int> stack{ranked_[forest_.graph.root()][0]}; !stack.empty();) {
      const Item& item = items_[stack.back()];
      stack.pop_back();
      solution.labels.push_back(edges_.labels[item.edge]);
      for (int k = length(edges_.tails[item.edge]) - 1; k >= 0; --k) {
        stack.push_back(child(item, k));
      }
    }
    return solution;
  }

  // Every draw as an edge between items, with the automaton's scores in its weight.
  [[nodiscard]] Forest drawn() const {
    EdgeList edges;
    std::vector<int> tails;
    for (const auto& [head, item] : drawn_) {
      tails.clear();
      double weight = item.score;
      for (int k = 0; k < length(edges_.tails[item.edge]); ++k) {
        tails.push_back(child(item, k));
        weight -= items_[tails.back()].score;
      }
      edges.add(head, tails, {}, weight, edges_.labels[item.edge]);
    }
    const int root = ranked_[forest_.graph.root()][0];
    return {Hypergraph(length(items_), root, edges), forest_.targets, forest_.word_count};
  }

 private:
  // `left` is the words that were read in open states, and `guess` their share of the score.
  struct Item {
    double score, guess;
    int left, state, edge, ranks;
    bool operator<(const Item& other) const { return score < other.score; }
  };

  [[nodiscard]] std::size_t bytes() const {
    return bytes_of(items_, queue_, drawn_, ranks_) + lefts_.bytes();
  }
  [[nodiscard]] int child(const Item& item, int k) const {
    return ranked_[edges_.tails[item.edge][k]][ranks_[item.ranks + k]];
  }

  // Edges with the same tails are one axis of a cube, from the likeliest down.
  void open_cubes(int node) {
    first_edge_ = forest_.graph.first_edge(node);
    std::vector<int> order(forest_.graph.first_edge(node + 1) - first_edge_);
    std::iota(order.begin(), order.end(), first_edge_);
    std::ranges::sort(order, [&](int a, int b) {
      const auto one = edges_.tails[a], other = edges_.tails[b];
      if (!std::ranges::equal(one, other)) return std::ranges::lexicographical_compare(one, other);
      return edges_.weights[a] + estimates_[edges_.labels[a]] >
             edges_.weights[b] + estimates_[edges_.labels[b]];
    });
    next_edge_.assign(order.size(), -1);
    for (int i = 0; i < length(order); ++i) {
      if (i > 0 && std::ranges::equal(edges_.tails[order[i - 1]], edges_.tails[order[i]])) {
        next_edge_[order[i - 1] - first_edge_] = order[i];
      } else {
        const int ranks = length(ranks_);
        ranks_.resize(ranks + edges_.tails[order[i]].size());
        push(order[i], ranks);
      }
    }
  }

  // An axis advances only while the later ones are at their start, so no corner comes twice.
  void push_neighbours(const Item& item) {
    const auto tails = edges_.tails[item.edge];
    for (int k = length(tails) - 1; k >= 0; --k) {
      const int rank = ranks_[item.ranks + k];
      if (rank + 1 < length(ranked_[tails[k]])) {
        const int ranks = length(ranks_);
        for (int i = 0; i < length(tails); ++i) ranks_.push_back(ranks_[item.ranks + i] + (i == k));
        push(item.edge, ranks);
      }
      if (rank > 0) return;
    }
    if (const int next = next_edge_[item.edge - first_edge_]; next >= 0) push(next, item.ranks);
  }

  void push(int edge, int ranks) {
    const int head = edges_.heads[edge];
    const int state = is_initial_[head] ? automaton_.start() : WordAutomaton::kAnyHistory;
    Item item{edges_.weights[edge], 0, 0, state, edge, ranks};
    const auto read = [&](int word) {
      const auto step = automaton_.estimate(item.state, word);
      if (WordAutomaton::is_open(item.state) && automaton_.memory() > 0) {
        item.left = lefts_.extend(item.left, word);
        item.guess += step.score;
      }
      item.score += step.score;
      item.state = step.next;
    };
    for (const int symbol : forest_.target(edge)) {
      if (symbol >= 0) {
        read(symbol);
        continue;
      }
      const Item& tail = items_[child(item, ~symbol)];
      item.score += tail.score - tail.guess;
      for (const int word : lefts_.words(tail.left)) read(word);
      if (!WordAutomaton::is_open(tail.state)) item.state = tail.state;
    }
    if (head == forest_.graph.root()) read(forest_.end_word());
    queue_.push_back(item);
    std::push_heap(queue_.begin(), queue_.end());
  }

  const Forest& forest_;
  const EdgeList& edges_;
  const WordAutomaton& automaton_;
  bool keeps_;
  std::vector<char> is_initial_;  // By node: nothing is ever written before it.
  std::vector<double> estimates_;
  std::vector<Item> items_, queue_;
  std::vector<std::pair<int, Item>> drawn_;
  std::vector<int> ranks_, next_edge_;
  int first_edge_ = 0;
  Lists<int> ranked_;
  Strings lefts_;
};

}  // namespace

std::vector<Solution> cube_prune(const Forest& forest, const WordAutomaton& automaton, int pops,
                                 int keep, bool distinct, const SearchBudget& budget) {
  Cubes cubes(forest, automaton, keep > 1);
  for (int node = 0; node < forest.graph.node_count(); ++node) cubes.fill(node, pops, budget);
  if (keep == 1) return {cubes.best()};
  const Forest drawn = cubes.drawn();
  const NoWordScores no_scores;
  ForestSearch search(drawn, no_scores, keep, distinct,
                      [&](ForestSearch& at) { budget.check(at.bytes()); });
  search.run();
  return search.found();
}

}  // namespace ddnlp

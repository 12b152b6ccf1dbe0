#include "search/forests/leaf_paths.hpp"

#include <algorithm>

namespace ddnlp {

LeafPaths::LeafPaths(const Forest& forest, const WordAutomaton& automaton, int depth, double bytes)
    : forest_(forest),
      edges_(forest.graph.edges()),
      automaton_(automaton),
      depth_(depth),
      bytes_(bytes),
      may_be_empty_(forest.graph.node_count()) {
  EdgeList numbered;
  for (int edge = 0; edge < edges_.size(); ++edge) {
    first_gap_.push_back(first_gap_.back() + length(forest.target(edge)) + 1);
    may_be_empty_[edges_.heads[edge]] |= may_be_empty(edge);
    numbered.add(edges_.heads[edge], edges_.tails[edge], std::array{edge}, edges_.weights[edge],
                 edge);
  }
  numbered_.emplace(forest.graph.node_count(), forest.graph.root(), numbered);
  constexpr double kBytesPerRow = 200;
  if (kBytesPerRow * depth * first_gap_.back() > bytes) throw OutOfBudget{};
}

bool LeafPaths::may_be_empty(int edge) const {
  return std::ranges::all_of(forest_.target(edge), [&](int symbol) {
    return symbol < 0 && may_be_empty_[forest_.tail(edge, symbol)];
  });
}

// Paths step over a node that writes nothing, so an edge that may write nothing has no rows.
Problem LeafPaths::problem(const std::shared_ptr<LeafPaths>& factor,
                           const EdgeMultipliers& earlier) {
  Problem problem;
  std::vector<int> parts(factor->size());
  std::iota(parts.begin(), parts.end(), 0);
  problem.scores.assign(parts.size(), 0);
  problem.fixed.assign(parts.size(), Fix::kFree);
  problem.add_factor(factor, parts);
  for (int edge = 0; edge < factor->edges_.size(); ++edge) {
    if (factor->may_be_empty(edge)) continue;
    const auto origin = factor->edges_.parts[edge];
    auto known = origin.empty() ? std::span<const double>() : earlier.of_edge[origin[0]];
    for (int gap = factor->first_gap_[edge]; gap < factor->first_gap_[edge + 1]; ++gap) {
      for (int distance = 0; distance < factor->depth_; ++distance) {
        problem.add_row({{edge, -1}, {factor->gap_part(distance, gap), 1}}, 0, true);
        // A path grows at its start, so the dual begins no higher than it was.
        const bool is_known = !known.empty() && distance >= factor->depth_ - earlier.depth;
        problem.first_multipliers.push_back(is_known ? known.front() : 0);
        known = known.subspan(is_known);
      }
    }
  }
  return problem;
}

LeafPaths::EdgeMultipliers LeafPaths::by_edge(std::span<const double> multipliers) const {
  EdgeMultipliers made{depth_, {}};
  for (int edge = 0; edge < edges_.size(); ++edge) {
    const int rows = may_be_empty(edge) ? 0 : depth_ * (first_gap_[edge + 1] - first_gap_[edge]);
    made.of_edge.add(multipliers.subspan(made.of_edge.items().size(), rows));
  }
  return made;
}

int LeafPaths::add(const Path& path) {
  paths_.push_back(path);
  return length(paths_) - 1;
}

LeafPaths::Bundle LeafPaths::single(int state) {
  const int path = add({0, state, -1});
  return {path, path + 1};
}

// Adds a path to the bundle that runs from `first` to the end, unless its state has a better one.
void LeafPaths::keep(int first, const Path& path) {
  const int index = path.state < 0 ? 2 * ~path.state + 1 : 2 * path.state;
  if (index >= length(slots_)) slots_.resize(index + 1);
  int& slot = slots_[index];
  if (slot < first || slot >= length(paths_) || paths_[slot].state != path.state) {
    slot = add(path);
  } else if (path.score > paths_[slot].score) {
    paths_[slot] = path;
  }
}

LeafPaths::Bundle LeafPaths::over(Bundle from, int word) {
  const auto [number, is_new] = crossings_.add({from.first, word});
  if (!is_new) return crossed_[number];
  const int first = length(paths_);
  for (int at = from.first; at < from.end; ++at) {
    keep(first, {paths_[at].score, automaton_.step(paths_[at].state, word).next, at, 0, -1, word});
  }
  return crossed_.emplace_back(Bundle{first, length(paths_)});
}

// One bundle of a place's arrivals, which then go over the word, if any.
LeafPaths::Bundle LeafPaths::merge(int latest, int word) {
  merging_.clear();
  for (; latest >= 0; latest = arrivals_[latest].next_here) {
    Arrival& arrival = merging_.emplace_back(arrivals_[latest]);
    if (word >= 0) arrival.from = over(arrival.from, word);
  }
  std::ranges::sort(merging_, {}, [](const Arrival& arrival) {
    return std::tuple(arrival.from.first, -arrival.weight, arrival.first_part);
  });
  const int first = length(paths_);
  for (int done = -1; const auto& [from, weight, first_part, last_part, next] : merging_) {
    if (std::exchange(done, from.first) == from.first) continue;
    for (int at = from.first; at < from.end; ++at) {
      keep(first, {paths_[at].score + weight, paths_[at].state, at, first_part, last_part});
    }
  }
  return {first, length(paths_)};
}

// Takes a bundle along an edge, as far as its next word.
void LeafPaths::send(Bundle from, int edge, int position, bool may_exit, int distance,
                     const Query& query) {
  if (from.first == from.end) return;
  const auto target = forest_.target(edge);
  const bool is_top = edges_.heads[edge] == forest_.graph.root();
  const int first = gap_part(distance, first_gap_[edge] + position);
  double weight = 0;
  for (int part = first;; ++position, ++part) {
    weight += query.scores[part];
    const bool is_end = position == length(target);
    if (is_end && !may_exit && !is_top) return;
    const int tail = is_end || target[position] >= 0 ? -1 : forest_.tail(edge, target[position]);
    const int place = is_end && !is_top ? exit(edges_.heads[edge])
                      : tail >= 0       ? entry(tail)
                                        : first_gap_[edge] + position;
    arrivals_.push_back(
        {from, weight, first, part, std::exchange(latest_at_[place], length(arrivals_))});
    if (tail < 0 || !may_be_empty_[tail]) return;
  }
}

// The paths at this distance go over one more word, up out of nodes, and down into others.
void LeafPaths::spread(int distance, const Query& query) {
  const Hypergraph& graph = forest_.graph;
  const auto before = std::exchange(latest_at_, std::vector<int>(entry(graph.node_count()), -1));
  const auto check = [&](int edge) {
    if (edge % 64 == 0) SearchBudget{query.clock, bytes_}.check(2 * bytes_of(paths_, arrivals_));
  };
  const Bundle unknown = single(WordAutomaton::kAnyHistory);
  std::vector<Bundle> exits;
  for (int node = 0; node < graph.node_count(); ++node) {
    for (int edge = graph.first_edge(node); edge < graph.first_edge(node + 1); ++edge) {
      check(edge);
      for (int i = 0; const int symbol : forest_.target(edge)) {
        const Bundle from = symbol < 0      ? exits[forest_.tail(edge, symbol)]
                            : distance == 0 ? over(unknown, symbol)
                                            : merge(before[first_gap_[edge] + i], symbol);
        send(from, edge, ++i, true, distance, query);
      }
    }
    exits.push_back(merge(latest_at_[exit(node)], -1));
  }
  for (int node = graph.root(); node >= 0; --node) {
    const Bundle from =
        node == graph.root() ? single(automaton_.start()) : merge(latest_at_[entry(node)], -1);
    for (int edge = graph.first_edge(node); edge < graph.first_edge(node + 1); ++edge) {
      check(edge);
      send(from, edge, 0, false, distance, query);
    }
  }
}

// The best path to a place, with the score of the word there, if any.
LeafPaths::Path LeafPaths::best_at(int place, int word) {
  Path best{kForbidden, 0, -1};
  for (int latest = latest_at_[place]; latest >= 0; latest = arrivals_[latest].next_here) {
    const auto& [from, weight, first_part, last_part, next] = arrivals_[latest];
    const auto [number, is_new] = endings_.add({from.first, word});
    if (is_new) ended_.emplace_back(kForbidden, from.first);
    for (int at = from.first; is_new && at < from.end; ++at) {
      const double own = word < 0 ? 0 : automaton_.step(paths_[at].state, word).score;
      ended_[number] = std::max(ended_[number], {paths_[at].score + own, at});
    }
    const auto [score, at] = ended_[number];
    if (score + weight > best.score)
      best = {score + weight, paths_[at].state, at, first_part, last_part};
  }
  return best;
}

bool LeafPaths::maximize(const Query& query, Answer& answer) {
  paths_.clear();
  arrivals_.clear();
  crossed_.clear();
  ended_.clear();
  crossings_ = endings_ = {};
  edge_scores_.assign(query.scores.begin(), query.scores.begin() + edges_.size());
  // The sentence's end has one path of each length, so that the last gaps are crossed too.
  const int first_top = forest_.graph.first_edge(forest_.graph.root());
  Lists<int> end_paths;
  for (int distance = 0; distance < depth_; ++distance, end_paths.close()) {
    spread(distance, query);
    const int word = distance + 1 == depth_ ? forest_.end_word() : -1;
    for (int edge = first_top; edge < edges_.size(); ++edge) {
      const Path path = best_at(first_gap_[edge + 1] - 1, word);
      edge_scores_[edge] += path.score;
      end_paths.push(add(path));
    }
  }
  for (int edge = 0; edge < edges_.size(); ++edge) {
    const auto target = forest_.target(edge);
    for (int i = 0; i < length(target); ++i) {
      if (target[i] >= 0) edge_scores_[edge] += best_at(first_gap_[edge] + i, target[i]).score;
    }
  }
  if (!viterbi_.run(*numbered_, {edge_scores_, query.fixed.first(edges_.size()), query.clock})) {
    return false;
  }
  viterbi_.best(answer);
  const double value = answer.value(edge_scores_);
  derivation_ = answer.labels;
  find_leaves();
  std::vector<int> chosen;
  for (const Leaf& leaf : leaves_) chosen.push_back(leaf.path);
  for (int distance = 0; distance < depth_; ++distance) {
    chosen.push_back(end_paths[distance][derivation_[0] - first_top]);
  }
  leaves_.push_back({forest_.end_word(), chosen.back()});
  for (int at : chosen) {
    for (; at >= 0; at = paths_[at].previous) {
      for (int part = paths_[at].first_part; part <= paths_[at].last_part; ++part) {
        answer.parts.push_back(part);
      }
    }
  }
  answer.own = 0;
  answer.own = value - answer.value(query.scores);
  return true;
}

void LeafPaths::find_leaves() {
  std::vector<std::vector<Leaf>> outputs;  // A stack, with an edge's first tail on top.
  for (int i = length(derivation_) - 1; i >= 0; --i) {
    const int edge = derivation_[i];
    std::vector<Leaf> leaves;
    for (int gap = first_gap_[edge]; const int symbol : forest_.target(edge)) {
      if (symbol >= 0) {
        leaves.push_back({symbol, add(best_at(gap, symbol))});
      } else {
        const auto& tail = outputs[length(outputs) + symbol];
        leaves.insert(leaves.end(), tail.begin(), tail.end());
      }
      ++gap;
    }
    outputs.resize(outputs.size() - edges_.tails[edge].size());
    outputs.push_back(std::move(leaves));
  }
  leaves_ = std::move(outputs[0]);
}

Solution LeafPaths::solution() const {
  Solution solution{0, {}, {}};
  for (const int edge : derivation_) {
    solution.score += edges_.weights[edge];
    solution.labels.push_back(edges_.labels[edge]);
  }
  std::vector<int> words;
  for (const Leaf& leaf : leaves_) words.push_back(leaf.word);
  solution.score += automaton_.walk(automaton_.start(), words).score;
  return solution;
}

std::vector<Confusion> LeafPaths::confusions() const {
  std::vector<Confusion> found;
  for (int i = 0, state = automaton_.start(); i < length(leaves_); ++i) {
    const auto [word, path] = leaves_[i];
    const auto truth = automaton_.step(state, word);
    state = truth.next;
    if (automaton_.step(paths_[path].state, word).score <= truth.score) continue;
    for (int distance = 1, at = path; distance <= depth_; ++distance) {
      while (at >= 0 && paths_[at].word < 0) at = paths_[at].previous;
      const int written = distance > i ? forest_.end_word() : leaves_[i - distance].word;
      const int assumed = at < 0 ? forest_.end_word() : paths_[at].word;
      if (written != assumed) found.push_back({written, assumed, distance});
      if (written != assumed || at < 0) break;
      at = paths_[at].previous;
    }
  }
  return found;
}

void LeafPaths::lower_ceilings(std::span<double> ceilings, double margin) {
  const std::vector<double>& marginals = viterbi_.edge_marginals();
  for (int i = 0; i < length(marginals); ++i) {
    double& ceiling = ceilings[numbered_->edges().labels[i]];
    ceiling = std::min(ceiling, marginals[i] + margin);
  }
}

}  // namespace ddnlp

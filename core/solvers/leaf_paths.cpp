#include "solvers/leaf_paths.hpp"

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
Problem LeafPaths::problem(const std::shared_ptr<LeafPaths>& factor) {
  Problem problem;
  std::vector<int> parts(factor->size());
  std::iota(parts.begin(), parts.end(), 0);
  problem.scores.assign(parts.size(), 0);
  problem.fixed.assign(parts.size(), Fix::kFree);
  problem.add_factor(factor, parts);
  for (int edge = 0; edge < factor->edges_.size(); ++edge) {
    if (factor->may_be_empty(edge)) continue;
    for (int gap = factor->first_gap_[edge]; gap < factor->first_gap_[edge + 1]; ++gap) {
      for (int distance = 0; distance < factor->depth_; ++distance) {
        problem.add_row({{edge, -1}, {factor->gap_part(distance, gap), 1}}, 0, true);
      }
    }
  }
  return problem;
}

void LeafPaths::arrive(int place, Path path) {
  const auto [number, is_new] = numbers_.add({place, path.state});
  if (is_new) {
    path.next_here = std::exchange(first_at_[place], length(paths_));
    numbered_paths_.push_back(length(paths_));
    paths_.push_back(path);
  } else if (Path& kept = paths_[numbered_paths_[number]]; path.score > kept.score) {
    path.next_here = kept.next_here;
    kept = path;
  }
}

// Takes the list of paths that begins with `from` along an edge, as far as its next word.
void LeafPaths::send(int from, int edge, int position, bool may_exit, int distance,
                     const Query& query) {
  const auto target = forest_.target(edge);
  const int first = gap_part(distance, first_gap_[edge] + position);
  double toll = 0;
  for (int part = first;; ++position, ++part) {
    toll += query.scores[part];
    const bool is_end = position == length(target);
    if (is_end && !may_exit) return;
    const int tail = is_end || target[position] >= 0 ? -1 : forest_.tail(edge, target[position]);
    const int place = is_end      ? exit(edges_.heads[edge])
                      : tail >= 0 ? entry(tail)
                                  : first_gap_[edge] + position;
    for (int at = from; at >= 0; at = paths_[at].next_here) {
      arrive(place, {paths_[at].score + toll, paths_[at].state, at, first, part, -1});
    }
    if (tail < 0 || !may_be_empty_[tail]) return;
  }
}

// The paths at this distance go over one more word, up out of nodes, and down into others.
void LeafPaths::spread(int distance, const Query& query) {
  const int root = forest_.graph.root();
  const auto before = std::exchange(first_at_, std::vector<int>(entry(root + 1), -1));
  numbers_ = {};
  numbered_paths_.clear();
  const auto check = [&](int edge) {
    if (edge % 64 == 0) SearchBudget{query.clock, bytes_}.check(2 * bytes_of(paths_));
  };
  for (int edge = 0; edge < edges_.size(); ++edge) {
    check(edge);
    const auto target = forest_.target(edge);
    for (int i = 0; i < length(target); ++i) {
      int from = -1;
      const auto go_over = [&](double score, int state, int previous) {
        const int next = automaton_.step(state, target[i]).next;
        for (int at = from; at >= 0; at = paths_[at].next_here) {
          if (paths_[at].state != next) continue;
          if (score > paths_[at].score) paths_[at].score = score, paths_[at].previous = previous;
          return;
        }
        paths_.push_back({score, next, previous, 0, -1, std::exchange(from, length(paths_))});
      };
      if (target[i] < 0) {
        from = first_at_[exit(forest_.tail(edge, target[i]))];
      } else if (distance == 0) {
        go_over(0, WordAutomaton::kAnyHistory, -1);
      } else {
        for (int at = before[first_gap_[edge] + i]; at >= 0; at = paths_[at].next_here) {
          go_over(paths_[at].score, paths_[at].state, at);
        }
      }
      send(from, edge, i + 1, true, distance, query);
    }
  }
  const Path start{0, automaton_.start(), -1, 0, -1, -1};
  arrive(entry(root), start);
  if (may_be_empty_[root]) arrive(exit(root), start);
  for (int edge = edges_.size() - 1; edge >= 0; --edge) {
    check(edge);
    send(first_at_[entry(edges_.heads[edge])], edge, 0, false, distance, query);
  }
}

// The best path to a place, with the score of the word there, if any.
std::pair<double, int> LeafPaths::best_at(int place, int word) const {
  std::pair best{kForbidden, -1};
  for (int at = first_at_[place]; at >= 0; at = paths_[at].next_here) {
    const double score = word < 0 ? 0 : automaton_.step(paths_[at].state, word).score;
    best = std::max(best, {paths_[at].score + score, at});
  }
  return best;
}

bool LeafPaths::maximize(const Query& query, Answer& answer) {
  paths_.clear();
  // The sentence's end has one path of each length, so that the last gaps are crossed too.
  std::vector<int> chosen;
  end_score_ = 0;
  for (int distance = 0; distance < depth_; ++distance) {
    spread(distance, query);
    const int word = distance + 1 == depth_ ? forest_.end_word() : -1;
    const auto [score, path] = best_at(exit(forest_.graph.root()), word);
    end_score_ += score;
    chosen.push_back(path);
  }
  const auto for_each_word = [&](int edge, auto visit) {
    const auto target = forest_.target(edge);
    for (int i = 0; i < length(target); ++i) {
      if (target[i] >= 0) visit(best_at(first_gap_[edge] + i, target[i]));
    }
  };
  edge_scores_.assign(query.scores.begin(), query.scores.begin() + edges_.size());
  for (int edge = 0; edge < edges_.size(); ++edge) {
    for_each_word(edge, [&](auto best) { edge_scores_[edge] += best.first; });
  }
  if (!viterbi_.run(*numbered_, {edge_scores_, query.fixed.first(edges_.size()), query.clock})) {
    return false;
  }
  viterbi_.best(answer);
  const double value = answer.value(edge_scores_) + end_score_;
  for (const int edge : answer.labels) {
    for_each_word(edge, [&](auto best) { chosen.push_back(best.second); });
  }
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

Forest LeafPaths::pruned(double floor) {
  const std::vector<double>& marginals = viterbi_.edge_marginals();
  EdgeList kept;
  for (int i = 0; i < length(marginals); ++i) {
    if (marginals[i] + end_score_ < floor) continue;
    const int edge = numbered_->edges().labels[i];
    kept.add(edges_.heads[edge], edges_.tails[edge], {}, edges_.weights[edge], edges_.labels[edge]);
  }
  return {Hypergraph(forest_.graph.node_count(), forest_.graph.root(), kept), forest_.targets,
          forest_.word_count};
}

}  // namespace ddnlp

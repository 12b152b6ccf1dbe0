#include "search/paths/beam_search.hpp"

#include <algorithm>
#include <map>

#include "search/paths/bounded_search.hpp"

namespace ddnlp {

namespace {

struct Hypothesis {
  SearchState state;
  double score, priority;
  int path, label;  // The path before its last move, and that move's label.
};

class Stack {
 public:
  explicit Stack(int width) : width_(width) {}
  [[nodiscard]] std::size_t bytes() const { return states_.bytes() + bytes_of(hypotheses_); }

  void add(const Hypothesis& hypothesis) {
    if (hypothesis.priority <= floor_) return;
    const auto [number, is_new] = states_.add(hypothesis.state);
    if (is_new) {
      hypotheses_.push_back(hypothesis);
    } else if (hypothesis.score > hypotheses_[number].score) {
      hypotheses_[number] = hypothesis;
    }
    if (length(hypotheses_) / 2 > width_) pruned();
  }

  const std::vector<Hypothesis>& pruned() {
    if (length(hypotheses_) <= width_) return hypotheses_;
    std::ranges::stable_sort(hypotheses_, std::greater(), &Hypothesis::priority);
    hypotheses_.resize(width_);
    floor_ = hypotheses_.back().priority;
    states_ = {};
    for (const Hypothesis& hypothesis : hypotheses_) states_.add(hypothesis.state);
    return hypotheses_;
  }

 private:
  int width_;
  double floor_ = kForbidden;
  Numbering<SearchState> states_;
  std::vector<Hypothesis> hypotheses_;
};

// The states that a sweep expanded, in order of stage, with the best score of reaching each.
struct Survivors {
  Numbering<SearchState> states;
  std::vector<double> scores;

  [[nodiscard]] std::size_t bytes() const { return states.bytes() + bytes_of(scores); }
};

Survivors sweep(SearchSpace& space, int width, double floor, BestPaths& found,
                const SearchBudget& budget) {
  Survivors survivors;
  PathTree paths;
  std::vector<Move> moves;
  std::map<int, Stack> stacks;
  const SearchState start = space.start();
  stacks.try_emplace(space.stage(start), width).first->second.add({start, 0, 0, -1, 0});
  for (; !stacks.empty(); stacks.erase(stacks.begin())) {
    for (const Hypothesis& from : stacks.begin()->second.pruned()) {
      std::size_t used = space.bytes() + survivors.bytes() + paths.bytes();
      for (const auto& [stage, stack] : stacks) used += stack.bytes();
      budget.check(used);
      survivors.states.add(from.state);
      survivors.scores.push_back(from.score);
      const int path = from.path < 0 ? 0 : paths.extend(from.path, from.label);
      moves.clear();
      space.expand(from.state, moves);
      for (const Move& move : moves) {
        const double score = from.score + move.score, priority = score + move.rest;
        if (priority < floor) continue;
        if (!move.is_last) {
          Stack& stack = stacks.try_emplace(space.stage(move.next), width).first->second;
          stack.add({move.next, score, priority, path, move.label});
        } else if (score > found.threshold()) {
          found.offer(score, paths.labels(path, move.label));
        }
      }
    }
  }
  return survivors;
}

// The part of a space that a sweep kept, with exact values for `rest`.
class SweptSpace final : public SearchSpace {
 public:
  SweptSpace(SearchSpace& whole, const Survivors& survivors, const SearchBudget& budget)
      : whole_(whole), survivors_(survivors), rests_(survivors.states.size(), kForbidden) {
    std::vector<Move> moves;
    for (int number = length(rests_) - 1; number >= 0; --number) {
      budget.check(bytes());
      moves.clear();
      expand(survivors.states[number], moves);
      for (const Move& move : moves) rests_[number] = std::max(rests_[number], move.promise());
    }
  }

  SearchState start() override { return whole_.start(); }
  int stage(const SearchState& state) const override { return whole_.stage(state); }
  std::size_t bytes() const override { return whole_.bytes() + survivors_.bytes(); }
  void expand(const SearchState& state, std::vector<Move>& moves) override {
    const std::size_t first = moves.size();
    whole_.expand(state, moves);
    for (Move& move : std::span(moves).subspan(first)) {
      if (move.is_last) continue;
      const int number = survivors_.states.find(move.next);
      move.rest = number < 0 ? kForbidden : rests_[number];
    }
  }

 private:
  SearchSpace& whole_;
  const Survivors& survivors_;
  std::vector<double> rests_;
};

}  // namespace

void beam_search(SearchSpace& space, int width, BestPaths& found, const SearchBudget& budget) {
  const Survivors survivors = sweep(space, width, kForbidden, found, budget);
  if (found.keep() == 1) return;
  SweptSpace swept(space, survivors, budget);
  BoundedSearch(swept, found, budget).run();
}

std::shared_ptr<const Hypergraph> unfold_paths(SearchSpace& space, double floor,
                                               const SearchBudget& budget) {
  BestPaths best(1);
  const Survivors kept = sweep(space, std::numeric_limits<int>::max(), floor, best, budget);
  EdgeList edges;
  std::vector<Move> moves;
  for (int from = 0; from < kept.states.size(); ++from) {
    budget.check(space.bytes() + kept.bytes());
    if (edges.size() > kMaxEdges) throw OutOfBudget{};
    moves.clear();
    space.expand(kept.states[from], moves);
    for (const Move& move : moves) {
      if (kept.scores[from] + move.score + move.rest < floor) continue;
      if (move.is_last) {
        edges.add(from, {}, {move.label}, move.score, move.label);
      } else if (const int to = kept.states.find(move.next); to >= 0) {
        edges.add(from, {to}, {move.label}, move.score, move.label);
      }
    }
  }
  return std::make_shared<Hypergraph>(kept.states.size(), 0, edges);
}

}  // namespace ddnlp

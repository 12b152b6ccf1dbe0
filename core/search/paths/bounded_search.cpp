#include "search/paths/bounded_search.hpp"

#include <algorithm>

namespace ddnlp {

namespace {
// Few of a state's moves are ever tried, so it keeps its best and is expanded again for more.
// Chosen by hand.
constexpr int kFirstRanked = 4, kRankedGrowth = 4;
constexpr int kStepsPerCheck = 32;
}  // namespace

std::size_t BoundedSearch::bytes() const {
  return states_.bytes() + paths_.bytes() + outputs_.bytes() + written_.bytes() +
         bytes_of(visited_, moves_, queue_, written_scores_);
}

bool BoundedSearch::run(std::int64_t expansions) {
  const std::int64_t before = expansions_;
  if (visited_.empty()) enqueue({0, 0, 0, -1, visit(space_.start()), 0});
  for (std::int64_t step = 0; !queue_.empty(); ++step) {
    const Entry entry = queue_.front();
    bound_ =
        std::min(bound_, entry.bound + rounding_margin(entry.bound) + rounding_margin(entry.score));
    if (found_.closes(entry.bound)) return true;
    if (expansions_ - before >= expansions) return false;
    if (step % kStepsPerCheck == 0) budget_.check(bytes() + space_.bytes() + found_.bytes());
    std::pop_heap(queue_.begin(), queue_.end());
    queue_.pop_back();
    follow(entry);
  }
  bound_ = kForbidden;
  return true;
}

void BoundedSearch::follow(const Entry& entry) {
  const Move move = moves_[visited_[entry.state].first + entry.rank];
  const double score = entry.score + move.score;
  if (move.is_last) {
    found_.offer(score, paths_.labels(entry.path, move.label));
  } else {
    const int state = visit(move.next), output = write(entry.output, move.label);
    if (admit(state, output, score)) {
      enqueue({0, score, paths_.extend(entry.path, move.label), output, state, 0});
    }
  }
  enqueue({0, entry.score, entry.path, entry.output, entry.state, entry.rank + 1});
}

void BoundedSearch::enqueue(Entry entry) {
  const Visited& state = visited_[entry.state];
  if (entry.rank == state.ranked && state.has_more) rank_more(entry.state);
  if (entry.rank == state.ranked) return;
  entry.bound = entry.score + moves_[state.first + entry.rank].promise();
  if (entry.bound <= found_.threshold()) return;
  queue_.push_back(entry);
  std::push_heap(queue_.begin(), queue_.end());
}

void BoundedSearch::rank_more(int state) {
  ++expansions_;
  scratch_.clear();
  space_.expand(states_[state], scratch_);
  order_.clear();
  for (int i = 0; i < length(scratch_); ++i) {
    if (scratch_[i].promise() > kForbidden) order_.emplace_back(-scratch_[i].promise(), i);
  }
  Visited& visited = visited_[state];
  visited.first = length(moves_);
  visited.ranked = std::min(length(order_), std::max(kFirstRanked, kRankedGrowth * visited.ranked));
  visited.has_more = visited.ranked < length(order_);
  std::partial_sort(order_.begin(), order_.begin() + visited.ranked, order_.end());
  for (int rank = 0; rank < visited.ranked; ++rank) moves_.push_back(scratch_[order_[rank].second]);
}

int BoundedSearch::visit(const SearchState& state) {
  const auto [number, is_new] = states_.add(state);
  if (is_new) visited_.emplace_back();
  return number;
}

int BoundedSearch::write(int output, int label) {
  if (!found_.outputs() || found_.keep() == 1) return output;
  for (const int symbol : (*found_.outputs())[label]) output = outputs_.add({output, symbol}).first;
  return output;
}

// A path is outdone by k different ones that reach its state at least as well: any ending gives
// them k different answers that are no worse.
bool BoundedSearch::admit(int state, int output, double score) {
  Visited& visited = visited_[state];
  if (visited.arrivals >= found_.keep() && score <= visited.worst) return false;
  if (found_.keep() == 1) {
    visited.worst = kInfinity;
  } else if (found_.outputs()) {
    const auto [number, is_new] = written_.add({state, output});
    if (is_new) {
      written_scores_.push_back(score);
    } else {
      if (score <= written_scores_[number]) return false;
      written_scores_[number] = score;
      return true;
    }
  }
  ++visited.arrivals;
  visited.worst = std::min(visited.worst, score);
  return true;
}

}  // namespace ddnlp

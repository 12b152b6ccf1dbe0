#include "factors/arborescence.hpp"

#include <algorithm>

namespace ddnlp {

ArborescenceFactor::ArborescenceFactor(int nodes, std::vector<Arc> arcs, bool single_root)
    : nodes_(nodes), arcs_(std::move(arcs)), single_root_(single_root) {
  incoming_ = Lists<int>::grouped(nodes, [&](auto put) {
    for (int a = 0; a < size(); ++a) {
      if (arcs_[a].dependent != 0 && arcs_[a].dependent != arcs_[a].head)
        put(arcs_[a].dependent, a);
    }
  });
}

int ArborescenceFactor::top(int set) {
  while (sets_[set].top != set) set = sets_[set].top = sets_[sets_[set].top].top;
  return set;
}

bool ArborescenceFactor::list_candidates(const Query& query) {
  sets_.assign(nodes_, {});
  candidates_.clear();
  int forced = 0;
  for (int node = 1; node < nodes_; ++node) {
    const int begin = length(candidates_);
    for (int a : incoming_[node]) {
      if (query.fixed[a] == Fix::kOff) continue;
      if (query.fixed[a] == Fix::kOn) candidates_.resize(begin);
      candidates_.push_back({a, query.scores[a]});
      if (query.fixed[a] == Fix::kOn) {
        ++forced;
        break;
      }
    }
    sets_[node] = {.top = node, .begin = begin, .end = length(candidates_)};
  }
  return forced == std::ranges::count(query.fixed, Fix::kOn);
}

bool ArborescenceFactor::take_best_arc(int number, bool root_last) {
  Set& set = sets_[number];
  Candidate best{-1, kForbidden}, from_root = best;
  for (int c = set.begin; c < set.end; ++c) {
    Candidate& rival = root_last && arcs_[candidates_[c].arc].head == 0 ? from_root : best;
    if (candidates_[c].score > rival.score) rival = candidates_[c];
  }
  if (best.arc < 0) best = from_root;
  set.arc = best.arc;
  set.taken = best.score;
  return best.arc >= 0;
}

int ArborescenceFactor::merge_cycle(int member) {
  members_.clear();
  for (int set = member; members_.empty() || set != member; set = top(arcs_[sets_[set].arc].head)) {
    members_.push_back(set);
  }
  const int cycle = length(sets_), begin = length(candidates_);
  sets_.push_back({.top = cycle, .begin = begin});
  for (int set : members_) sets_[set].parent = sets_[set].top = cycle;
  // Only the best arc from each outside set can matter. Places below `begin` are stale.
  for (int set : members_) {
    for (int c = sets_[set].begin; c < sets_[set].end; ++c) {
      const Candidate candidate{candidates_[c].arc, candidates_[c].score - sets_[set].taken};
      const int source = top(arcs_[candidate.arc].head);
      if (source == cycle) continue;
      if (place_[source] < begin) {
        place_[source] = length(candidates_);
        candidates_.push_back(candidate);
      } else if (candidate.score > candidates_[place_[source]].score) {
        candidates_[place_[source]] = candidate;
      }
    }
  }
  sets_[cycle].end = length(candidates_);
  return cycle;
}

void ArborescenceFactor::expand() {
  // From the outside in: a set's arc also serves every set within it that holds the arc's end.
  chosen_.clear();
  for (int set = length(sets_) - 1; set > 0; --set) {
    if (sets_[set].visit < 0) continue;
    chosen_.push_back(sets_[set].arc);
    for (int inner = arcs_[sets_[set].arc].dependent; inner != set; inner = sets_[inner].parent) {
      sets_[inner].visit = -1;
    }
  }
}

bool ArborescenceFactor::contract(const Query& query, bool root_last) {
  if (!list_candidates(query)) return false;
  place_.assign(2 * nodes_, -1);
  sets_[0].visit = 0;
  for (int first = 1; first < nodes_; ++first) {
    // Follow best arcs backwards until they reach what an earlier walk has attached to the root.
    for (int set = top(first); sets_[set].visit < 0;) {
      sets_[set].visit = first;
      if (!take_best_arc(set, root_last)) return false;
      set = top(arcs_[sets_[set].arc].head);
      if (sets_[set].visit == first) set = merge_cycle(set);
    }
  }
  expand();
  return true;
}

bool ArborescenceFactor::solve(const Query& query) {
  if (size() > 10'000) query.clock.check();
  const auto has_one_root = [&] {
    return std::ranges::count_if(chosen_, [&](int a) { return arcs_[a].head == 0; }) == 1;
  };
  if (!contract(query, false)) return false;
  return !single_root_ || has_one_root() || (contract(query, true) && has_one_root());
}

bool ArborescenceFactor::maximize(const Query& query, Answer& answer) {
  if (!solve(query)) return false;
  answer.clear();
  answer.parts = chosen_;
  return true;
}

void ArborescenceFactor::max_marginals(const Query& query, std::span<double> on,
                                       std::span<double> off) {
  if (size() == 0 || !solve(query)) return;
  const double best = on[0];
  std::ranges::fill(on, kForbidden);
  // entered[S]: the sum of y over the sets that hold the dependent, up to the first that holds S.
  std::vector<double> entered(sets_.size());
  std::vector<int> holds(sets_.size());
  for (const int tree_arc : chosen_) {
    const int node = arcs_[tree_arc].dependent;
    double total = 0;
    for (int set = node; set >= 0; set = sets_[set].parent) {
      holds[set] = node;
      entered[set] = total;
      total += sets_[set].taken;
    }
    for (int set = length(sets_) - 1; set >= 0; --set) {
      if (holds[set] != node)
        entered[set] = sets_[set].parent < 0 ? total : entered[sets_[set].parent];
    }
    off[tree_arc] = kForbidden;
    for (int c = sets_[node].begin; c < sets_[node].end; ++c) {
      const auto [a, score] = candidates_[c];
      on[a] = a == tree_arc ? best : best - std::max(0.0, entered[arcs_[a].head] - score);
      if (a != tree_arc) off[tree_arc] = std::max(off[tree_arc], on[a]);
    }
  }
}

}  // namespace ddnlp

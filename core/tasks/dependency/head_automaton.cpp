#include "tasks/dependency/head_automaton.hpp"

#include <algorithm>

namespace ddnlp::dependency {

namespace {
constexpr int kStatesWorthTiming = 40;
}

HeadAutomaton::HeadAutomaton(std::shared_ptr<const Candidates> candidates, int head)
    : candidates_(std::move(candidates)),
      head_(head),
      heads_(candidates_->kinds.has_grandparents() ? length(candidates_->arcs.entering[head]) : 0),
      chains_(candidates_->chains[head]),
      first_part_{heads_, heads_ + chains_[kRight].arcs} {
  live_heads_.reserve(heads_);
  for (const int side : {kRight, kLeft}) {
    const int states = chains_[side].arcs + 2;
    states_[side].reserve(states);
    best_[side].resize(chains_[side].tri_siblings ? Chain::pair(0, states) : states);
    back_[side].resize(best_[side].size());
  }
}

std::vector<int> HeadAutomaton::scope() const {
  const Arcs& arcs = candidates_->arcs;
  std::vector<int> parts;
  parts.reserve(size());
  for (const auto list : {arcs.entering[head_].first(heads_), arcs.leaving(head_, kRight),
                          arcs.leaving(head_, kLeft)}) {
    parts.insert(parts.end(), list.begin(), list.end());
  }
  return parts;
}

void HeadAutomaton::prepare(const Query& query) {
  live_heads_.clear();
  if (!candidates_->kinds.has_grandparents()) live_heads_.push_back(0);
  const auto forced = std::ranges::count(query.fixed.first(heads_), Fix::kOn);
  for (int g = 0; g < heads_ && forced <= 1; ++g) {
    if (query.fixed[g] == (forced == 1 ? Fix::kOn : Fix::kFree)) live_heads_.push_back(g);
  }
  for (const int side : {kRight, kLeft}) {
    auto& states = states_[side];
    states.assign(1, {0, 0, 0});
    int earliest = 0;
    for (int b = 1; b <= chains_[side].arcs; ++b) {
      const int part = first_part_[side] + b - 1;
      if (query.fixed[part] == Fix::kOff) continue;
      states.push_back({b, earliest, query.scores[part]});
      if (query.fixed[part] == Fix::kOn) earliest = length(states) - 1;
    }
    states.push_back({chains_[side].stop(), earliest, 0});
    if (length(states) > kStatesWorthTiming) query.clock.check();
  }
}

double HeadAutomaton::step(int side, int g, const State& from, const State& to) const {
  const Chain& chain = chains_[side];
  return chain.sibling(from.number, to.number) + chain.grand_sibling(g, from.number, to.number) +
         chain.grandparent(g, to.number);
}

double HeadAutomaton::run(int side, int g) {
  return chains_[side].tri_siblings ? run_triples(side, g) : run_pairs(side, g);
}

double HeadAutomaton::run_pairs(int side, int g) {
  const Chain chain = chains_[side];
  const auto& states = states_[side];
  double* best = best_[side].data();
  best[0] = 0;
  for (int j = 1; j < length(states); ++j) {
    const int b = states[j].number;
    double top = kForbidden;
    int from = 0;
    for (int i = states[j].earliest; i < j; ++i) {
      const int a = states[i].number;
      const double value = best[i] + chain.sibling(a, b) + chain.grand_sibling(g, a, b);
      from = value > top ? i : from;
      top = std::max(top, value);
    }
    best[j] = top + states[j].score + chain.grandparent(g, b);
    back_[side][j] = from;
  }
  return best[states.size() - 1];
}

double HeadAutomaton::run_triples(int side, int g) {
  const auto& states = states_[side];
  auto& best = best_[side];
  const int last = length(states) - 1;
  double total = kForbidden;
  for (int k = 1; k <= last; ++k) {
    for (int j = states[k].earliest; j < k; ++j) {
      const double* triples =
          chains_[side].tri_siblings + Chain::triple(0, states[j].number, states[k].number);
      double top = j == 0 ? 0 : kForbidden;
      int from = 0;
      for (int i = states[j].earliest; i < j; ++i) {
        const double value = best[Chain::pair(i, j)] + triples[states[i].number];
        from = value > top ? i : from;
        top = std::max(top, value);
      }
      top += step(side, g, states[j], states[k]) + states[k].score;
      best[Chain::pair(j, k)] = top;
      back_[side][Chain::pair(j, k)] = from;
      if (k == last) total = std::max(total, top);
    }
  }
  return total;
}

void HeadAutomaton::trace(int side, int g, Answer& answer) const {
  const auto& states = states_[side];
  const double* triples = chains_[side].tri_siblings;
  int k = length(states) - 1, j = triples ? states[k].earliest : back_[side][k];
  for (int other = j + 1; triples && other < k; ++other) {
    if (best_[side][Chain::pair(other, k)] > best_[side][Chain::pair(j, k)]) j = other;
  }
  while (true) {
    const int a = states[j].number, b = states[k].number;
    answer.own += chains_[side].sibling(a, b);
    answer.own += chains_[side].grand_sibling(g, a, b);
    answer.own += chains_[side].grandparent(g, b);
    if (j == 0) return;
    answer.parts.push_back(first_part_[side] + states[j].number - 1);
    const int i = back_[side][triples ? Chain::pair(j, k) : j];
    if (triples) {
      answer.own += triples[Chain::triple(states[i].number, states[j].number, states[k].number)];
    }
    k = std::exchange(j, i);
  }
}

bool HeadAutomaton::maximize(const Query& query, Answer& answer) {
  prepare(query);
  double top = kForbidden;
  int chosen = -1;
  for (const int g : live_heads_) {
    const double value = head_score(query, g) + run(kRight, g) + run(kLeft, g);
    if (value > top) {
      top = value;
      chosen = g;
    }
  }
  if (chosen < 0) return false;
  answer.clear();
  if (heads_ > 0) answer.parts.push_back(chosen);
  for (const int side : {kRight, kLeft}) {
    if (chosen != live_heads_.back()) run(side, chosen);
    trace(side, chosen, answer);
  }
  return true;
}

void HeadAutomaton::max_marginals(const Query& query, std::span<double> on, std::span<double>) {
  prepare(query);
  // With tri-siblings, only the arcs into the head get a bound.
  const bool has_triples = candidates_->kinds.has(kTriSibling);
  std::ranges::fill(has_triples ? on.first(heads_) : on, kForbidden);
  for (const int g : live_heads_) {
    const std::array inside{run(kRight, g), run(kLeft, g)};
    if (heads_ > 0) on[g] = head_score(query, g) + inside[kRight] + inside[kLeft];
    for (int side = kRight; side <= kLeft && !has_triples; ++side) {
      const auto& states = states_[side];
      // From the stop backwards, each entry turns from the best way there into the best way on.
      auto& best = best_[side];
      best[states.size() - 1] = head_score(query, g) + inside[1 - side];
      for (int i = length(states) - 2; i > 0; --i) {
        double rest = kForbidden;
        for (int j = i + 1; j < length(states) && states[j].earliest <= i; ++j) {
          rest = std::max(rest, step(side, g, states[i], states[j]) + states[j].score + best[j]);
        }
        double& bound = on[first_part_[side] + states[i].number - 1];
        bound = std::max(bound, std::exchange(best[i], rest) + rest);
      }
    }
  }
}

std::shared_ptr<const Hypergraph> HeadAutomaton::unfold(const Query& query) {
  prepare(query);
  EdgeList edges;
  int nodes = 1;
  for (const int g : live_heads_) {
    std::array<int, 2> stops{};
    for (const int side : {kRight, kLeft}) {
      const auto& states = states_[side];
      const double* triples = chains_[side].tri_siblings;
      const int last = length(states) - 1, first_node = nodes + 1;
      stops[side] = nodes;
      nodes = first_node + (triples ? Chain::pair(0, last) : last);
      const auto node = [&](int i, int j) {
        return j == last ? stops[side] : first_node + (triples ? Chain::pair(i, j) : j);
      };
      for (int k = 1; k <= last; ++k) {
        const int part = first_part_[side] + states[k].number - 1;
        const std::span<const int> uses(&part, k < last);
        for (int j = states[k].earliest; j < k; ++j) {
          const double score = step(side, g, states[j], states[k]);
          if (j == 0) edges.add(node(j, k), std::span<const int>(), uses, score);
          for (int i = triples ? states[j].earliest : std::max(j - 1, 0); i < j; ++i) {
            const int tail = node(i, j);
            const int triple = Chain::triple(states[i].number, states[j].number, states[k].number);
            edges.add(node(j, k), std::span(&tail, 1), uses,
                      score + (triples ? triples[triple] : 0));
          }
        }
      }
    }
    edges.add(0, stops, std::span<const int>(&g, heads_ > 0), 0);
  }
  return std::make_shared<Hypergraph>(nodes, 0, edges);
}

}  // namespace ddnlp::dependency

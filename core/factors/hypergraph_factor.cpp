#include "factors/hypergraph_factor.hpp"

#include <algorithm>

namespace ddnlp {

int HypergraphFactor::repeated_forced_part(const Query& query, const Answer& answer) {
  forced_.clear();
  for (int part : answer.parts) {
    if (query.fixed[part] == Fix::kOn) forced_.push_back(part);
  }
  std::ranges::sort(forced_);
  const auto twice = std::ranges::adjacent_find(forced_);
  return twice == forced_.end() ? -1 : *twice;
}

bool HypergraphFactor::solve(const Query& query, bool exactly, Answer& answer) {
  if (std::ranges::any_of(used_once_, [&](int part) { return query.fixed[part] != Fix::kOn; })) {
    used_once_.clear();
    tightened_.reset();
  }
  while (viterbi_.run(current(), query)) {
    if (exactly) viterbi_.choose_exactly();
    viterbi_.best(answer);
    const int repeated = repeated_forced_part(query, answer);
    if (repeated < 0) return true;
    tightened_ = std::make_unique<Hypergraph>(current().using_once(repeated, query.clock));
    used_once_.push_back(repeated);
  }
  return false;
}

void HypergraphFactor::max_marginals(const Query& query, std::span<double> on, std::span<double>) {
  std::ranges::fill(on, kForbidden);
  if (!maximize(query, scratch_)) return;
  const EdgeList& edges = current().edges();
  const auto& marginals = viterbi_.edge_marginals();
  for (int e = 0; e < edges.size(); ++e) {
    for (int part : edges.parts[e]) on[part] = std::max(on[part], marginals[e]);
  }
}

Pruned HypergraphFactor::prune(const Query& query, const PruneRequest& request) {
  if (!maximize(query, scratch_)) return {};
  const EdgeList& edges = current().edges();
  const auto& marginals = viterbi_.edge_marginals();
  const auto survives = [&](double value) { return value >= request.floor && value != kForbidden; };
  // A copy that is nearly as large would cost more than it saves.
  if (std::ranges::count_if(marginals, survives) > 0.75 * edges.size()) return {};
  EdgeList kept;
  double dropped = kForbidden;
  for (int e = 0; e < edges.size(); ++e) {
    if (survives(marginals[e])) {
      kept.add(edges.heads[e], edges.tails[e], edges.parts[e], edges.weights[e], edges.labels[e]);
    } else {
      dropped = std::max(dropped, marginals[e]);
    }
  }
  return {std::make_shared<HypergraphFactor>(size_, current().node_count(), current().root(), kept),
          dropped};
}

void HypergraphFactor::enumerate(const Query& query,
                                 const std::function<bool(const Answer&)>& visit) {
  if (!maximize(query, scratch_)) return;
  viterbi_.k_best(query.clock, [&](const Answer& answer) {
    return repeated_forced_part(query, answer) >= 0 || visit(answer);
  });
}

}  // namespace ddnlp

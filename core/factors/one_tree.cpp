#include "factors/one_tree.hpp"

#include <algorithm>

namespace ddnlp {

OneTreeFactor::OneTreeFactor(int nodes, std::vector<Arc> edges, int depot_degree)
    : nodes_(nodes),
      depot_degree_(depot_degree),
      edges_(std::move(edges)),
      priority_(edges_.size()) {
  neighbours_ = Lists<Neighbour>::grouped(nodes, [&](auto put) {
    for (int e = 0; e < size(); ++e) {
      const auto [a, b] = edges_[e];
      if (a != b && b != 0) put(a, Neighbour{b, e});
      if (a != b && a != 0) put(b, Neighbour{a, e});
    }
  });
  for (const Neighbour& neighbour : neighbours_[0]) depot_edges_.push_back(neighbour.edge);
}

// Prim's algorithm. The frontier stays short once most edges are pruned.
bool OneTreeFactor::span_nodes(Answer& answer) {
  best_.assign(nodes_, kForbidden);
  links_.assign(nodes_, {});
  frontier_.clear();
  for (int node = 1, spanned = 1; spanned < nodes_ - 1; ++spanned) {
    best_[node] = kInfinity;
    for (const auto [other, edge] : neighbours_[node]) {
      if (priority_[edge] <= best_[other]) continue;
      if (best_[other] == kForbidden) frontier_.push_back(other);
      best_[other] = priority_[edge];
      links_[other] = {node, edge, links_[node].depth + 1};
    }
    if (frontier_.empty()) return false;
    int place = 0;
    double highest = kForbidden;
    for (int i = 0; i < length(frontier_); ++i) {
      place = best_[frontier_[i]] > highest ? i : place;
      highest = std::max(highest, best_[frontier_[i]]);
    }
    node = std::exchange(frontier_[place], frontier_.back());
    frontier_.pop_back();
    answer.parts.push_back(links_[node].edge);
  }
  return true;
}

bool OneTreeFactor::maximize(const Query& query, Answer& answer) {
  int missing = 0;
  for (int e = 0; e < size(); ++e) {
    const Fix fixed = query.fixed[e];
    priority_[e] = fixed == Fix::kFree ? query.scores[e]
                   : fixed == Fix::kOn ? kInfinity
                                       : kForbidden;
    missing += fixed == Fix::kOn;
  }
  answer.clear();
  if (length(depot_edges_) < depot_degree_ || !span_nodes(answer)) return false;
  // One more than is needed is sorted, for the max-marginals.
  const auto sorted = depot_edges_.begin() + std::min(depot_degree_ + 1, length(depot_edges_));
  std::ranges::partial_sort(depot_edges_, sorted, {},
                            [&](int e) { return std::pair(-priority_[e], e); });
  answer.parts.insert(answer.parts.end(), depot_edges_.begin(),
                      depot_edges_.begin() + depot_degree_);
  for (int e : answer.parts) {
    if (priority_[e] == kForbidden) return false;
    missing -= priority_[e] == kInfinity;
  }
  return missing == 0;
}

// An edge enters in place of the worst on the tree's path between its ends.
void OneTreeFactor::max_marginals(const Query& query, std::span<double> on, std::span<double> off) {
  if (size() == 0 || !maximize(query, scratch_)) return;
  const double best = on[0];
  std::ranges::fill(on, kForbidden);
  for (int e : scratch_.parts) {
    on[e] = best;
    off[e] = kForbidden;
  }
  for (int e = 0; e < size(); ++e) {
    if (e % 65536 == 65535) query.clock.check();
    if (query.fixed[e] != Fix::kFree || on[e] == best) continue;
    const auto swap_for = [&](int leaving) {
      const double value = best - (priority_[leaving] - priority_[e]);
      on[e] = std::max(on[e], value);
      off[leaving] = std::max(off[leaving], value);
    };
    auto [a, b] = edges_[e];
    if (a != b && (a == 0 || b == 0)) {
      for (int i = 0; i < depot_degree_; ++i) swap_for(depot_edges_[i]);
      continue;
    }
    while (a != b) {
      if (links_[a].depth < links_[b].depth) std::swap(a, b);
      swap_for(links_[a].edge);
      a = links_[a].parent;
    }
  }
}

// Forced edges merge their ends.
std::shared_ptr<Factor> OneTreeFactor::restricted(std::span<const Fix> fixed) {
  std::vector<int> leader(nodes_), number(nodes_);
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](int node) {
    while (leader[node] != node) node = leader[node] = leader[leader[node]];
    return node;
  };
  int depot_degree = depot_degree_, nodes = 0;
  for (int e = 0; e < size(); ++e) {
    if (fixed[e] != Fix::kOn) continue;
    const auto [a, b] = edges_[e];
    if (a == 0 || b == 0) {
      --depot_degree;
    } else {
      leader[find(a)] = find(b);
    }
  }
  for (int node = 0; node < nodes_; ++node) {
    if (leader[node] == node) number[node] = nodes++;
  }
  std::vector<Arc> edges;
  for (int e = 0; e < size(); ++e) {
    if (fixed[e] != Fix::kFree) continue;
    edges.push_back({number[find(edges_[e].head)], number[find(edges_[e].dependent)]});
  }
  return std::make_shared<OneTreeFactor>(nodes, std::move(edges), depot_degree);
}

void OneTreeFactor::separate(std::span<const double> values, std::span<const int> columns,
                             LinearProgram& cuts) const {
  std::vector<Arc> arcs;
  std::vector<double> arc_values;
  std::vector<int> arc_columns;
  for (int e = 0; e < size(); ++e) {
    arcs.insert(arcs.end(), {edges_[e], {edges_[e].dependent, edges_[e].head}});
    arc_values.insert(arc_values.end(), 2, values[e]);
    arc_columns.insert(arc_columns.end(), 2, columns[e]);
  }
  add_thin_cuts(nodes_, arcs, arc_values, arc_columns, 2, cuts);
}

}  // namespace ddnlp

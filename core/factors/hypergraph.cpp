#include "factors/hypergraph.hpp"

#include <algorithm>
#include <queue>
#include <stdexcept>

namespace ddnlp {

void EdgeList::add(int head, std::span<const int> edge_tails, std::span<const int> edge_parts,
                   double weight, int label) {
  heads.push_back(head);
  weights.push_back(weight);
  labels.push_back(label);
  for (int tail : edge_tails) tails.push(tail);
  for (int part : edge_parts) parts.push(part);
  tails.close();
  parts.close();
}

Hypergraph::Hypergraph(int node_count, int root, const EdgeList& edges) {
  const auto incoming = Lists<int>::grouped(node_count, [&](auto put) {
    for (int e = 0; e < edges.size(); ++e) {
      if (edges.weights[e] != kForbidden) put(edges.heads[e], e);
    }
  });
  // Depth first: a node is numbered once its tails are, or found to have no derivation.
  constexpr int kUnseen = -1, kOpen = -2, kUnderivable = -3;
  std::vector<int> number(node_count, kUnseen), stack{root}, tails;
  while (!stack.empty()) {
    const int node = stack.back();
    if (number[node] == kUnseen) {
      number[node] = kOpen;
      for (int e : incoming[node]) {
        for (int tail : edges.tails[e]) {
          if (number[tail] == kOpen) throw std::invalid_argument("the hypergraph has a cycle");
          if (number[tail] == kUnseen) stack.push_back(tail);
        }
      }
      continue;
    }
    stack.pop_back();
    if (number[node] != kOpen) continue;
    const int head = this->node_count();
    for (int e : incoming[node]) {
      tails.clear();
      for (int tail : edges.tails[e]) tails.push_back(number[tail]);
      if (std::ranges::find(tails, kUnderivable) != tails.end()) continue;
      edges_.add(head, tails, edges.parts[e], edges.weights[e], edges.labels[e]);
    }
    number[node] = edges_.size() > first_edge_.back() ? head : kUnderivable;
    if (number[node] == head) first_edge_.push_back(edges_.size());
  }
  if (number[root] == kUnderivable) {
    edges_ = {};
    first_edge_ = {0};
  }
  if (std::ranges::none_of(edges_.weights, [](double weight) { return weight > 0; })) return;
  std::vector<double> gains(this->node_count());
  for (int e = 0; e < edges_.size(); ++e) {
    double gain = std::max(edges_.weights[e], 0.0);
    for (int tail : edges_.tails[e]) gain += gains[tail];
    gains[edges_.heads[e]] = std::max(gains[edges_.heads[e]], gain);
  }
  gain_ = gains.back();
}

Hypergraph Hypergraph::using_once(int part, Clock& clock) const {
  // Node 2v derives v without the part, and node 2v + 1 with one use of it.
  EdgeList split;
  std::vector<int> tails;
  for (int e = 0; e < edges_.size(); ++e) {
    if (e % 4096 == 0) clock.check();
    if (split.size() > kMaxEdges) throw OutOfBudget{};
    const int uses = static_cast<int>(std::ranges::count(edges_.parts[e], part));
    if (uses > 1) continue;
    tails.clear();
    for (int tail : edges_.tails[e]) tails.push_back(2 * tail);
    const auto add = [&](int used) {
      split.add(2 * edges_.heads[e] + used, tails, edges_.parts[e], edges_.weights[e],
                edges_.labels[e]);
    };
    add(uses);
    if (uses == 1) continue;
    for (int& tail : tails) {
      ++tail;
      add(1);
      --tail;
    }
  }
  return {2 * node_count(), 2 * root() + 1, split};
}

bool Viterbi::run(const Hypergraph& graph, const Query& query) {
  graph_ = &graph;
  const EdgeList& edges = graph.edges();
  const int nodes = graph.node_count();
  if (nodes == 0) return false;
  inside_.resize(nodes);
  best_edge_.resize(nodes);
  edge_inside_.resize(edges.size());
  forced_uses_.resize(nodes);
  for (int node = 0; node < nodes; ++node) {
    if (node % 16384 == 16383) query.clock.check();
    double best = kForbidden;
    std::int64_t most_uses = 0;
    const int first = graph.first_edge(node);
    int leaders_from = first;
    for (int e = first; e < graph.first_edge(node + 1); ++e) {
      double value = edges.weights[e];
      std::int64_t uses = 0;
      for (int part : edges.parts[e]) {
        value += query.fixed[part] == Fix::kOff ? kForbidden : query.scores[part];
        uses += query.fixed[part] == Fix::kOn;
      }
      for (int tail : edges.tails[e]) {
        value += inside_[tail];
        uses += forced_uses_[tail];
      }
      if (uses != most_uses && value != kForbidden) {
        if (uses < most_uses) {
          value = kForbidden;
        } else {
          std::fill(edge_inside_.begin() + leaders_from, edge_inside_.begin() + e, kForbidden);
          leaders_from = e;
          most_uses = uses;
          best = kForbidden;
        }
      }
      edge_inside_[e] = value;
      if (value > best) {
        best = value;
        best_edge_[node] = e;
      }
    }
    inside_[node] = best;
    // Shared nodes can double the count at each level.
    forced_uses_[node] = std::min<std::int64_t>(most_uses, std::numeric_limits<int>::max());
  }
  return inside_.back() != kForbidden &&
         forced_uses_.back() >= std::ranges::count(query.fixed, Fix::kOn);
}

void Viterbi::choose_exactly() {
  const EdgeList& edges = graph_->edges();
  std::vector<Sum> inside(graph_->node_count(), kForbidden);
  for (int e = 0; e < edges.size(); ++e) {
    if (edge_inside_[e] == kForbidden) continue;
    Sum value = edges.weights[e];
    for (int tail : edges.tails[e]) value += inside[tail];
    Sum& best = inside[edges.heads[e]];
    if (best != kForbidden && !value.exceeds(best)) continue;
    best = value;
    best_edge_[edges.heads[e]] = e;
  }
}

template <class Choose>
void Viterbi::derive(Answer& answer, Choose choose) const {
  const EdgeList& edges = graph_->edges();
  answer.clear();
  stack_.assign(1, graph_->root());
  for (int size = 0; !stack_.empty(); ++size) {
    if (size > kMaxEdges) throw OutOfBudget{};
    const int e = choose(stack_.back());
    stack_.pop_back();
    answer.own += edges.weights[e];
    if (edges.labels[e] != kNoLabel) answer.labels.push_back(edges.labels[e]);
    for (int part : edges.parts[e]) answer.parts.push_back(part);
    const auto tails = edges.tails[e];
    for (auto tail = tails.rbegin(); tail != tails.rend(); ++tail) stack_.push_back(*tail);
  }
}

void Viterbi::best(Answer& answer) const {
  derive(answer, [&](int node) { return best_edge_[node]; });
}

const std::vector<double>& Viterbi::edge_marginals() {
  // outside_[v] is the best value of a derivation through v; an edge loses what it loses at v.
  const EdgeList& edges = graph_->edges();
  outside_.assign(graph_->node_count(), kForbidden);
  outside_.back() = inside_.back();
  marginals_.resize(edges.size());
  for (int e = edges.size() - 1; e >= 0; --e) {
    const int head = edges.heads[e];
    marginals_[e] = outside_[head] == kForbidden
                        ? kForbidden
                        : outside_[head] - (inside_[head] - edge_inside_[e]);
    for (int tail : edges.tails[e]) outside_[tail] = std::max(outside_[tail], marginals_[e]);
  }
  return marginals_;
}

void Viterbi::k_best(Clock& clock, const std::function<bool(const Answer&)>& visit) const {
  // A derivation is a list of detours: at step s of the preorder, take the node's r-th best edge.
  // Its successors move the last detour one rank down, or add a detour at a later step.
  std::vector<int> ranked(graph_->edges().size());
  std::iota(ranked.begin(), ranked.end(), 0);
  for (int node = 0; node < graph_->node_count(); ++node) {
    std::stable_sort(ranked.begin() + graph_->first_edge(node),
                     ranked.begin() + graph_->first_edge(node + 1),
                     [&](int a, int b) { return edge_inside_[a] > edge_inside_[b]; });
  }
  struct Detour {
    int previous, step, rank;
  };
  std::vector<Detour> detours{{-1, -1, 0}}, path;
  std::priority_queue<std::pair<double, int>> queue;
  queue.emplace(0.0, 0);
  Answer answer;
  while (!queue.empty()) {
    clock.check();
    if (length(detours) > 4 * kMaxEdges) throw OutOfBudget{};
    const double value = queue.top().first;
    const int current = queue.top().second;
    queue.pop();
    path.clear();
    for (int d = current; d > 0; d = detours[d].previous) path.push_back(detours[d]);
    const Detour last = detours[current];
    int step = 0;
    derive(answer, [&](int node) {
      int rank = 0;
      if (!path.empty() && path.back().step == step) {
        rank = path.back().rank;
        path.pop_back();
      }
      const int place = graph_->first_edge(node) + rank;
      if (step >= last.step && place + 1 < graph_->first_edge(node + 1) &&
          edge_inside_[ranked[place + 1]] != kForbidden) {
        const double loss = edge_inside_[ranked[place]] - edge_inside_[ranked[place + 1]];
        queue.emplace(value - loss, length(detours));
        detours.push_back({step == last.step ? last.previous : current, step, rank + 1});
      }
      ++step;
      return ranked[place];
    });
    if (!visit(answer)) return;
  }
}

}  // namespace ddnlp

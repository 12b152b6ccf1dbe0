#include "lexicalized/forest.hpp"

#include <algorithm>

namespace ddnlp::lexicalized {

namespace {

constexpr int kMostGuidedEdges = 600'000, kMostEdges = 8'000'000;
constexpr double kNarrowing = 0.7, kNarrowestBeam = 0.01;

// No part has a score, and none is fixed.
struct PlainQuery {
  explicit PlainQuery(int size) : scores(size), fixed(size) {}
  Query operator()() { return {scores, fixed, clock}; }

  std::vector<double> scores;
  std::vector<Fix> fixed;
  Clock clock{kInfinity};
};

Hypergraph guided(const Model& model, std::span<const int> words, std::span<const double> emissions,
                  Factor& plain, Beams beams, Parts parts) {
  PlainQuery query(plain.size());
  Answer best;
  if (!plain.maximize(query(), best)) return {1, 0, {}};
  for (double beam = beams.guide; beam > kNarrowestBeam; beam *= kNarrowing) {
    try {
      const Pruned likely = plain.prune(query(), {best.own - beam, 1, beams.effort});
      if (!likely.factor) continue;
      for (const bool glue : {false, true}) {
        const Guide guide(model, *likely.factor->unfold(query()), length(words), glue);
        Hypergraph graph = build_forest(model, words, emissions, guide, parts, kMostGuidedEdges);
        if (graph.node_count() > 0 || glue) return graph;
      }
    } catch (const OutOfBudget&) {
      continue;
    }
  }
  throw OutOfBudget{};
}

// The edges whose `worth` reaches the floor.
Forest keep(const Hypergraph& graph, std::span<const double> worth, double floor) {
  const EdgeList& edges = graph.edges();
  std::vector<int> used;
  for (int e = 0; e < edges.size(); ++e) {
    if (worth[e] >= floor && !edges.parts[e].empty()) used.push_back(edges.parts[e][0]);
  }
  std::ranges::sort(used);
  used.erase(std::unique(used.begin(), used.end()), used.end());
  EdgeList kept;
  for (int e = 0; e < edges.size(); ++e) {
    if (worth[e] < floor) continue;
    const auto own = edges.parts[e];
    const auto part =
        static_cast<int>(own.empty() ? 0 : std::ranges::lower_bound(used, own[0]) - used.begin());
    kept.add(edges.heads[e], edges.tails[e], std::span(&part, own.size()), edges.weights[e],
             edges.labels[e]);
  }
  return {std::make_shared<Hypergraph>(graph.node_count(), graph.root(), kept), std::move(used)};
}

}  // namespace

Forest parse(const Model& model, std::span<const int> words, std::span<const double> emissions,
             Factor* plain, Beams beams, Parts parts) {
  const Hypergraph graph = plain ? guided(model, words, emissions, *plain, beams, parts)
                                 : build_forest(model, words, emissions, {}, parts, kMostEdges);
  if (graph.node_count() == 0) return {std::make_shared<Hypergraph>(graph), {}};
  const int side = length(words) + 1;
  PlainQuery query(side * std::max(side, model.tags));
  Viterbi viterbi;
  viterbi.run(graph, query());
  const std::vector<double>& worth = viterbi.edge_marginals();
  return keep(graph, worth, plain ? std::ranges::max(worth) - beams.chart : kForbidden);
}

}  // namespace ddnlp::lexicalized

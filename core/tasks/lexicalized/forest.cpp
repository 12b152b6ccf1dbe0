#include "tasks/lexicalized/forest.hpp"

#include <algorithm>

namespace ddnlp::lexicalized {

namespace {

constexpr int kMostGuidedEdges = 600'000, kMostEdges = 5'000'000;
// Chosen by hand.
constexpr double kNarrowing = 0.7, kNarrowestBeam = 0.01;

// No part has a score, and none is fixed.
struct PlainQuery {
  PlainQuery(int size, Clock& own) : scores(size), fixed(size), clock(own) {}
  Query operator()() { return {scores, fixed, clock}; }

  std::vector<double> scores;
  std::vector<Fix> fixed;
  Clock& clock;
};

Hypergraph guided(const Model& model, Sentence sentence, Factor& plain, Beams beams, Parts parts,
                  Clock& clock) {
  PlainQuery query(plain.size(), clock);
  Answer best;
  if (!plain.maximize(query(), best)) return {1, 0, {}};
  for (double beam = beams.guide; beam > kNarrowestBeam; beam *= kNarrowing) {
    try {
      const Pruned likely = plain.prune(query(), {best.own - beam, 1, beams.effort});
      if (!likely.factor) continue;
      for (const bool glue : {false, true}) {
        const Guide guide(model, *likely.factor->unfold(query()), length(sentence.words), glue);
        Hypergraph graph = build_forest(model, sentence, guide, parts, kMostGuidedEdges, clock);
        if (graph.node_count() > 0 || glue) return graph;
      }
    } catch (const OutOfBudget&) {
      clock.check();  // Only size narrows the beam, so that no answer depends on the time.
    }
  }
  throw OutOfBudget{};
}

// For each edge, the best value of a parse that has it.
std::vector<double> edge_worth(const Hypergraph& graph, const Query& query) {
  Viterbi viterbi;
  return viterbi.run(graph, query) ? viterbi.edge_marginals() : std::vector<double>();
}

// The edges whose `worth` reaches the floor.
Forest keep(const Model& model, int words, const Hypergraph& graph, std::span<const double> worth,
            double floor) {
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
  const int nodes = std::max(1, graph.node_count());
  return {std::make_shared<Hypergraph>(nodes, nodes - 1, kept), std::move(used), words, model.tags,
          model.symbols};
}

}  // namespace

Forest Forest::unscored() const {
  if (graph->node_count() == 0) return *this;
  EdgeList edges = graph->edges();
  std::ranges::fill(edges.weights, 0.0);
  Forest other = *this;
  other.graph = std::make_shared<Hypergraph>(graph->node_count(), graph->root(), edges);
  return other;
}

Forest likely_parses(const Model& model, Sentence sentence, Factor& plain, Beams beams, Parts parts,
                     Clock& clock) {
  const int words = length(sentence.words);
  const Hypergraph graph = guided(model, sentence, plain, beams, parts, clock);
  PlainQuery query((words + 1) * std::max(words + 1, model.tags), clock);
  const std::vector<double> worth = edge_worth(graph, query());
  const double best = worth.empty() ? 0 : std::ranges::max(worth);
  return keep(model, words, graph, worth, best - beams.chart);
}

Forest parses_above(const Inside& inside, double floor, Clock& clock) {
  const Model& model = inside.model();
  const int words = length(inside.sentence().words);
  const Hypergraph graph = build_forest(model, inside.sentence(), inside.guide(floor, clock),
                                        Parts::kArcs, kMostEdges, clock);
  PlainQuery query(length(inside.arc_scores()), clock);
  std::ranges::copy(inside.arc_scores(), query.scores.begin());
  return keep(model, words, graph, edge_worth(graph, query()),
              floor - 1e-9 * (1 + std::abs(floor)));
}

}  // namespace ddnlp::lexicalized

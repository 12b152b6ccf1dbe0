#include "tasks/summary/graph.hpp"

#include <algorithm>

#include "factors/forest.hpp"
#include "factors/logic.hpp"

namespace ddnlp::summary {

void add_compression(const Graph& graph, bool as_knapsack, Problem& problem) {
  std::vector<int> pieces(graph.piece_count());
  std::iota(pieces.begin(), pieces.end(), 0);
  std::vector<Term> roots, words;
  for (int piece : pieces) {
    if (graph.parents[piece] < 0) roots.push_back({piece, 1});
    words.push_back({piece, static_cast<double>(graph.words[piece])});
  }
  if (as_knapsack) {
    problem.add_factor(
        std::make_shared<ForestKnapsackFactor>(graph.parents, graph.words, graph.budget), pieces);
  } else {
    for (int s = 0; s < length(roots); ++s) {
      const int first = roots[s].index;
      const int end = s + 1 < length(roots) ? roots[s + 1].index : graph.piece_count();
      std::vector<int> parents{-1};
      for (int piece = first + 1; piece < end; ++piece)
        parents.push_back(graph.parents[piece] - first);
      problem.add_factor(std::make_shared<BranchCutFactor>(std::move(parents)),
                         std::span(pieces).subspan(first, end - first));
    }
    problem.add_row(std::move(words), graph.budget, false);
  }
  if (graph.max_sentences < length(roots)) problem.add_row(roots, graph.max_sentences, false);
  for (Term& root : roots) root.coefficient = -1;
  problem.add_row(std::move(roots), -1, false);
}

namespace {

void add_logic_factors(const Graph& graph, Problem& problem) {
  for (int p = 0; p < graph.pair_count(); ++p) {
    const int scope[] = {graph.pairs[2 * p], graph.pairs[2 * p + 1], graph.piece_count() + p};
    problem.add_factor(std::make_shared<OrOutFactor>(std::vector<char>(3, true)), scope);
  }
  std::vector<int> scope;
  for (int c = 0; c < length(graph.tokens); ++c) {
    scope.assign(graph.tokens[c].begin(), graph.tokens[c].end());
    scope.push_back(graph.first_concept() + c);
    problem.add_factor(std::make_shared<OrOutFactor>(std::vector<char>(scope.size())), scope);
  }
}

// The multipliers start where every token earns its concept's whole score. Only the concepts that
// a summary then repeats have to move.
void add_rows(const Graph& graph, Problem& problem) {
  problem.first_multipliers.resize(problem.row_count());
  const auto add = [&](std::vector<Term> terms, double multiplier) {
    problem.add_row(std::move(terms), 0, false);
    problem.first_multipliers.push_back(multiplier);
  };
  std::vector<double> earned = graph.scores;
  for (int c = 0; c < length(graph.tokens); ++c) {
    const int part = graph.first_concept() + c;
    std::vector<Term> terms{{part, 1}};
    for (int token : graph.tokens[c]) {
      terms.push_back({token, -1});
      earned[token] += graph.scores[part];
    }
    add(std::move(terms), graph.scores[part]);
  }
  for (int end = 0; end < length(graph.pairs); ++end) {
    const int part = graph.piece_count() + end / 2;
    add({{part, 1}, {graph.pairs[end], -1}}, earned[part] / 2);
  }
}

}  // namespace

void add_coverage(const Graph& graph, bool as_rows, Problem& problem) {
  (as_rows ? add_rows : add_logic_factors)(graph, problem);
}

}  // namespace ddnlp::summary

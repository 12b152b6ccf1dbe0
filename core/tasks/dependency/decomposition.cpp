#include "tasks/dependency/decomposition.hpp"

#include <numeric>

#include "factors/arborescence.hpp"
#include "factors/hypergraph_factor.hpp"
#include "tasks/dependency/eisner.hpp"
#include "tasks/dependency/head_automaton.hpp"
#include "tasks/dependency/logic_form.hpp"

namespace ddnlp::dependency {

namespace {

// Each word chooses a head, given the head of the word before it. The nodes are the arcs.
std::shared_ptr<Factor> bigram_chain(const Candidates& candidates) {
  const Arcs& arcs = candidates.arcs;
  EdgeList edges;
  for (const int arc : arcs.entering[1]) edges.add(arc, {}, {arc}, 0);
  for (const auto [before, arc, score] : candidates.head_bigrams) {
    edges.add(arc, {before}, {arc}, score);
  }
  for (const int arc : arcs.entering[arcs.words]) edges.add(arcs.size(), {arc}, {}, 0);
  return std::make_shared<HypergraphFactor>(arcs.size(), arcs.size() + 1, arcs.size(), edges);
}

bool needs_flows(Kinds kinds, Decomposition decomposition, bool projective) {
  if (decomposition == Decomposition::kTreeOnly) return false;
  return kinds.has(kPath) ||
         (!projective && (decomposition == Decomposition::kLogic || kinds.has(kNonProjective)));
}

}  // namespace

std::shared_ptr<Factor> tree_factor(const Arcs& arcs, bool projective) {
  if (projective) return eisner_factor(arcs);
  std::vector<Arc> list(arcs.size());
  for (int arc = 0; arc < arcs.size(); ++arc) list[arc] = {arcs.heads[arc], arcs.dependents[arc]};
  return std::make_shared<ArborescenceFactor>(arcs.words + 1, std::move(list), true);
}

std::vector<int> best_tree(Factor& trees, std::span<const double> scores) {
  const std::vector<Fix> free(scores.size());
  Clock clock(kInfinity);
  Answer answer;
  return trees.maximize({scores, free, clock}, answer) ? answer.parts : std::vector<int>();
}

void decompose(std::shared_ptr<const Candidates> candidates, Decomposition decomposition,
               bool projective, bool with_repair, Problem& problem) {
  const Arcs& arcs = candidates->arcs;
  const Kinds kinds = candidates->kinds;
  const bool is_logic = decomposition == Decomposition::kLogic;
  std::vector<int> all_arcs(arcs.size());
  std::iota(all_arcs.begin(), all_arcs.end(), 0);
  const auto trees = tree_factor(arcs, projective);
  if (projective || !is_logic) problem.add_factor(trees, all_arcs);
  if (decomposition == Decomposition::kTreeOnly) return;

  LogicForm logic(*candidates, problem);
  for (int h = 1; h <= arcs.words && (kinds.has_chains() || kinds.has_grandparents()); ++h) {
    if (is_logic) {
      logic.add_head(h);
    } else {
      const auto automaton = std::make_shared<HeadAutomaton>(candidates, h);
      problem.add_factor(automaton, automaton->scope());
    }
  }
  if (is_logic) {
    logic.add_pairs(candidates->head_bigrams);
  } else if (kinds.has(kHeadBigram)) {
    problem.add_factor(bigram_chain(*candidates), all_arcs);
  }
  logic.add_pairs(candidates->any_siblings);
  if (needs_flows(kinds, decomposition, projective)) logic.add_flows();

  if (!with_repair) return;
  problem.repair = [candidates, trees, definitions = std::move(logic.definitions)](
                       std::span<const double> marginals) -> std::optional<std::vector<int>> {
    constexpr double kTieBreak = 1e-4;
    std::vector<double> weights = candidates->arc_scores;
    for (int arc = 0; arc < length(weights); ++arc) {
      weights[arc] = marginals[arc] + kTieBreak * weights[arc] / (1 + std::abs(weights[arc]));
    }
    std::vector<int> on = best_tree(*trees, weights);
    if (on.empty()) return std::nullopt;
    const std::vector<int> heads = candidates->arcs.tree(on);
    for (const Definition& definition : definitions) {
      if (definition.holds(heads)) on.push_back(definition.part);
    }
    return on;
  };
}

double problem_size(const Arcs& arcs, Kinds kinds, Decomposition decomposition, bool projective) {
  // Chosen by hand.
  constexpr double kLogicCost = 32, kFlowCost = 64, kEisnerCost = 10;
  const double by_word = static_cast<double>(arcs.size()) * arcs.words;
  return Candidates::count(arcs, kinds) *
             (decomposition == Decomposition::kLogic ? kLogicCost : 1) +
         by_word *
             (kFlowCost * needs_flows(kinds, decomposition, projective) + kEisnerCost * projective);
}

}  // namespace ddnlp::dependency

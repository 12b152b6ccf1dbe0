#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "bindings/bindings.hpp"
#include "bindings/language_model.hpp"
#include "factors/hypergraph_factor.hpp"
#include "search/forests/forest_solver.hpp"
#include "tasks/hiero/automata.hpp"
#include "tasks/hiero/chart.hpp"
#include "tasks/hiero/extraction.hpp"

namespace ddnlp::forests {

namespace {

using Ragged = std::tuple<Array<int>, Array<int>>;

Lists<int> lists(const Ragged& ragged) {
  return to_lists(view(std::get<0>(ragged)), view(std::get<1>(ragged)));
}

void require_slots(std::span<const int> target, std::ptrdiff_t count) {
  require(std::ranges::count_if(target, [](int symbol) { return symbol < 0; }) == count,
          "the slots do not match");
  for (int k = 0; k < count; ++k) require(std::ranges::count(target, ~k) == 1, "a slot is missing");
}

struct ParseHandle {
  std::shared_ptr<const Parse> parse;
};

std::optional<ParseHandle> handle(std::optional<Parse> parse) {
  if (!parse) return std::nullopt;
  return ParseHandle{std::make_shared<Parse>(std::move(*parse))};
}

void make_grammar(Grammar* grammar, const Array<int>& labels, const Array<int>& tables,
                  const Ragged& sources, const Ragged& targets, const Array<double>& scores,
                  std::vector<int> span_limits) {
  Rules rules{copy(labels),   copy(tables), lists(sources),
              lists(targets), copy(scores), std::move(span_limits)};
  const std::size_t count = labels.size();
  require(tables.size() == count && rules.sources.size() == count &&
              rules.targets.size() == count && scores.size() == count,
          "the rules' arrays do not match");
  require_range(rules.tables, length(rules.span_limits));
  for (int rule = 0; rule < length(rules.labels); ++rule) {
    require_slots(rules.targets[rule],
                  std::ranges::count_if(rules.sources[rule], [](int s) { return s < 0; }));
  }
  new (grammar) Grammar(std::move(rules));
}

auto parse_sentence(const Grammar& grammar, const std::vector<int>& words,
                    const std::vector<std::tuple<int, int, int, double>>& copies, int goal) {
  const nb::gil_scoped_release released;
  std::vector<CopyRule> rules;
  for (const auto& [position, label, word, score] : copies) {
    require(word >= 0, "a word is out of range");
    rules.push_back({position, label, word, score});
  }
  return handle(grammar.parse(words, rules, goal));
}

// Edge i is rule i, and the root is the last node.
auto given_forest(int nodes, const Array<int>& heads, const Ragged& tail_lists,
                  const Ragged& target_lists, const Array<double>& scores) {
  const Lists<int> tails = lists(tail_lists), targets = lists(target_lists);
  require(nodes > 0 && tails.size() == heads.size() && targets.size() == heads.size() &&
              scores.size() == heads.size(),
          "the edges' arrays do not match");
  require_range(view(heads), nodes);
  require_range(tails.items(), nodes);
  EdgeList edges;
  for (int edge = 0; edge < length(tails); ++edge) {
    require_slots(targets[edge], length(tails[edge]));
    edges.add(view(heads)[edge], tails[edge], {}, view(scores)[edge], edge);
  }
  return handle(
      make_parse(nodes, nodes - 1, std::move(edges), [&](int rule) { return targets[rule]; }));
}

auto count_forest(const ParseHandle& handle) {
  const Hypergraph& graph = handle.parse->forest.graph;
  std::vector<double> derivations(graph.node_count());
  for (int edge = 0; edge < graph.edges().size(); ++edge) {
    double product = 1;
    for (const int tail : graph.edges().tails[edge]) product *= derivations[tail];
    derivations[graph.edges().heads[edge]] += product;
  }
  return std::tuple(graph.node_count(), graph.edges().size(), derivations.back());
}

// To Python, it is solved as a problem of paths is.
struct ForestProblem {
  std::shared_ptr<const Parse> parse;  // Null if there is no derivation.
  std::unique_ptr<WordAutomaton> automaton = std::make_unique<NoWordScores>();
  bool is_forced = false;
  int part_count = 0;

  void score_by(const LanguageModelHandle& lm, const Array<int>& words, double weight) {
    require(parse && words.size() == parse->words.size(), "each word needs the model's number");
    require_range(view(words), lm.model->word_count());
    const nb::gil_scoped_release released;
    automaton =
        std::make_unique<LanguageModelAutomaton>(parse->forest, *lm.model, copy(words), weight);
  }

  void force(std::vector<int> words, double score) {
    require(parse != nullptr, "there is no forest");
    require_range(words, parse->forest.word_count, -1);
    automaton = std::make_unique<ForcedAutomaton>(parse->forest, std::move(words), score);
    is_forced = true;
  }

  Result solve(Options options, int method, int pops, bool distinct, double bytes,
               double time_limit, bool interruptible) const {
    require(pops > 0, "cube pruning needs a pop limit");
    Result result;
    result.rest_bound = kForbidden;
    if (!parse) return result;
    const nb::gil_scoped_release released;
    Clock clock(time_limit, signal_poll(interruptible));
    // Only the search can steer towards one given translation.
    options.exact |= is_forced;
    const PathMethod chosen = is_forced ? PathMethod::kFastest : PathMethod{method};
    result =
        solve_forest(parse->forest, *automaton, options, {chosen, pops, distinct, bytes}, clock);
    std::erase_if(result.solutions, [](const Solution& one) { return !(one.score > kForbidden); });
    return result;
  }

  nb::object unfold(double bytes, double time_limit, bool interruptible) {
    Intersection made;
    if (parse && !is_forced) {
      const nb::gil_scoped_release released;
      Clock clock(time_limit, signal_poll(interruptible));
      made = intersect_best(parse->forest, *automaton, bytes, clock);
    }
    part_count = made.part_count;
    return made.graph ? nb::cast(make_factor<HypergraphFactor>(part_count, made.graph))
                      : nb::none();
  }
};

using SideLists = std::tuple<std::vector<int>, std::vector<int>, std::vector<double>>;

void count_rules(RuleCounts& counts, const SideLists& source, const SideLists& target,
                 const std::vector<std::tuple<int, int, int, int>>& spans) {
  const auto side = [](const SideLists& given) {
    const auto& [words, links, weights] = given;
    require(links.size() == words.size() && weights.size() == words.size(), "a side is uneven");
    return RuleCounts::Side{words, links, weights};
  };
  const RuleCounts::Side from = side(source), to = side(target);
  std::vector<RuleCounts::Box> boxes;
  for (const auto& [start, end, left, right] : spans) {
    require(0 <= start && start < end && end <= length(from.words) && 0 <= left && left < right &&
                right <= length(to.words),
            "a span is out of range");
    boxes.push_back({start, end, left, right});
  }
  counts.add(from, to, boxes);
}

template <class Key>
auto flattened(const Numbering<Key>& sides) {
  std::vector<int> symbols;
  for (int i = 0; i < sides.size(); ++i) {
    symbols.insert(symbols.end(), sides[i].begin(), sides[i].end());
  }
  return to_numpy(std::move(symbols));
}

auto counted_rules(const RuleCounts& counts) {
  std::vector<int> numbers;
  std::vector<float> weights;
  for (int rule = 0; rule < counts.rules.size(); ++rule) {
    const RuleCounts::Seen& seen = counts.seen[rule];
    numbers.insert(numbers.end(),
                   {counts.rules[rule].first, counts.rules[rule].second, seen.count});
    weights.insert(weights.end(), {seen.source_weight, seen.target_weight});
  }
  return nb::make_tuple(flattened(counts.sources), flattened(counts.targets),
                        to_numpy(std::move(numbers)), to_numpy(std::move(weights)));
}

}  // namespace

}  // namespace ddnlp::forests

void ddnlp::bind_forests(nb::module_& module) {
  using namespace forests;
  module.attr("MAX_FOREST_EDGES") = kMaxEdges;
  nb::class_<ParseHandle>(module, "Forest")
      .def_prop_ro("rules", [](const ParseHandle& forest) { return forest.parse->rules; })
      .def_prop_ro("words", [](const ParseHandle& forest) { return forest.parse->words; })
      .def("counts", &count_forest);
  module.def("given_forest", &given_forest);
  nb::class_<forests::Grammar>(module, "SynchronousGrammar")
      .def("__init__", &forests::make_grammar)
      .def("parse", &forests::parse_sentence);
  nb::class_<ForestProblem>(module, "ForestProblem")
      .def(
          "__init__",
          [](ForestProblem* problem, std::optional<ParseHandle> forest) {
            new (problem) ForestProblem{forest ? forest->parse : nullptr};
          },
          nb::arg("forest").none())
      .def_ro("label_count", &ForestProblem::part_count)
      .def("score_by", &ForestProblem::score_by)
      .def("force", &ForestProblem::force)
      .def("solve", &ForestProblem::solve)
      .def("unfold", &ForestProblem::unfold);
  nb::class_<RuleCounts>(module, "RuleCounts")
      .def(nb::init<>())
      .def("add", &count_rules)
      .def("rules", &counted_rules);
}

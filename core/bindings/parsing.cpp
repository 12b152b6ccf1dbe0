#include <nanobind/stl/vector.h>

#include "bindings/bindings.hpp"
#include "factors/cky/cky_factor.hpp"
#include "factors/cky/plain.hpp"
#include "factors/cky/tree_scorer.hpp"
#include "factors/trigram.hpp"
#include "tasks/tagging/consistency.hpp"

namespace ddnlp {

namespace {

struct GrammarHandle {
  std::shared_ptr<const ChartGrammar> grammar;
};

struct TrigramsHandle {
  std::shared_ptr<const Trigrams> model;
};

template <class Handle>
void make_grammar(Handle* handle, int start, const Array<int>& binary,
                  const Array<double>& binary_scores, const Array<int>& unary,
                  const Array<double>& unary_scores, const Array<int>& labels,
                  const Array<int>& tags, int tag_count) {
  require(binary.size() == 3 * binary_scores.size() && unary.size() == 2 * unary_scores.size() &&
              labels.size() == tags.size(),
          "the grammar's arrays differ in length");
  for (const auto symbols : {view(binary), view(unary), std::span<const int>(&start, 1)}) {
    require_range(symbols, length(labels));
  }
  require_range(view(tags), tag_count, -1);
  for (const auto scores : {view(binary_scores), view(unary_scores)}) {
    require(std::ranges::all_of(scores, [](double score) { return score <= 0; }),
            "a rule's score is above 0");
  }
  std::vector<BinaryRule> binary_rules;
  std::vector<UnaryRule> unary_rules;
  for (const int* rule = binary.data(); const double score : view(binary_scores)) {
    binary_rules.push_back({rule[0], rule[1], rule[2], score});
    rule += 3;
  }
  for (const int* rule = unary.data(); const double score : view(unary_scores)) {
    unary_rules.push_back({rule[0], rule[1], score});
    rule += 2;
  }
  if constexpr (std::is_same_v<Handle, PlainCky>) {
    new (handle) PlainCky(length(labels), start, binary_rules, unary_rules);
  } else if constexpr (std::is_same_v<Handle, GivenTreeScorer>) {
    require_range(view(labels), std::numeric_limits<int>::max() - 2, -1);
    new (handle) GivenTreeScorer(start, binary_rules, unary_rules, copy(labels), copy(tags));
  } else {
    new (handle) GrammarHandle{std::make_shared<ChartGrammar>(start, std::move(binary_rules),
                                                              std::move(unary_rules), copy(labels),
                                                              copy(tags), tag_count)};
  }
}

Lists<Leaf> to_leaves(const Array<int>& offsets, const Array<int>& symbols,
                      const Array<double>& scores, int symbol_count) {
  require(offsets.size() > 1 && symbols.size() == scores.size(),
          "the leaves do not fit a sentence");
  require_range(view(symbols), symbol_count);
  const int* symbol = symbols.data();
  const double* score = scores.data();
  std::vector<Leaf> leaves(symbols.size());
  for (Leaf& leaf : leaves) leaf = {*symbol++, *score++};
  return to_lists<Leaf>(view(offsets), leaves);
}

FactorHandle cky(const GrammarHandle& handle, const Array<int>& offsets, const Array<int>& symbols,
                 const Array<double>& scores, const Array<int>& brackets, bool portable,
                 bool is_tight) {
  auto leaves = to_leaves(offsets, symbols, scores, handle.grammar->symbols());
  const int words = length(leaves), *tags = handle.grammar->tags.data();
  for (const Leaf& leaf : leaves.items()) {
    require(tags[leaf.symbol] >= 0 && std::isfinite(leaf.score), "a leaf needs a tag and a score");
  }
  std::vector<RequiredBracket> required;
  for (std::size_t i = 0; i + 2 < brackets.size(); i += 3) {
    const int* row = brackets.data() + i;
    require(0 <= row[1] && row[1] < row[2] && row[2] <= words, "a bracket is out of range");
    required.push_back({row[0], row[1], row[2]});
  }
  return make_factor<CkyFactor>(handle.grammar, std::move(leaves), required,
                                ChartSettings{portable, is_tight});
}

// Fills a chart, for the benchmark of the hot loops.
double vector_operations(const GrammarHandle& handle, const Array<int>& offsets,
                         const Array<int>& symbols, const Array<double>& scores) {
  const auto leaves = to_leaves(offsets, symbols, scores, handle.grammar->symbols());
  Chart chart(handle.grammar, length(leaves), {}, {});
  Clock clock(kInfinity);
  chart.fill(leaves, clock);
  return chart.work();
}

void make_trigrams(TrigramsHandle* handle, int tags, const Array<double>& bigram,
                   const Array<double>& backoff, const Array<int>& triples,
                   const Array<double>& scores) {
  require(tags > 0 && std::ssize(bigram) == (tags + 1LL) * (tags + 1) &&
              backoff.size() == bigram.size() && triples.size() == 3 * scores.size(),
          "the tagger's arrays do not fit its tags");
  require_range(view(triples), tags + 1);
  new (handle) TrigramsHandle{
      std::make_shared<Trigrams>(tags, view(bigram), view(backoff), view(triples), view(scores))};
}

struct LinkedHandle {
  std::shared_ptr<const tagging::LinkedSentence> sentence;
};

// None if the sentence is too large.
nb::object linked_sentence(const TrigramsHandle& handle, const Array<double>& emissions,
                           const std::vector<int>& types, double penalty) {
  require(!types.empty() && emissions.size() == types.size() * handle.model->tags(),
          "the emissions do not fit the words");
  LinkedHandle linked;
  try {
    const nb::gil_scoped_release unlocked;
    linked.sentence =
        std::make_shared<tagging::LinkedSentence>(handle.model, view(emissions), types, penalty);
  } catch (const OutOfBudget&) {
    return nb::none();
  }
  return nb::cast(linked);
}

// The best tags, their score and a bound on all; or None if there are none, or no room or time.
nb::object best_tags(const TrigramsHandle& handle, const Array<double>& emissions, double seconds) {
  const int tags = handle.model->tags();
  require(emissions.size() > 0 && emissions.size() % tags == 0,
          "the emissions do not fit the tags");
  TrigramFactor factor(handle.model, view(emissions));
  Answer answer;
  bool is_found = false;
  try {
    const nb::gil_scoped_release unlocked;
    Clock clock(seconds);
    const std::vector<double> scores(factor.size());
    is_found = factor.maximize({scores, std::vector<Fix>(factor.size()), clock}, answer);
  } catch (const OutOfBudget&) {
  }
  if (!is_found) return nb::none();
  std::vector<int> path(answer.parts.size());
  for (const int part : answer.parts) path[part / tags] = part % tags;
  const double score = answer.own;
  return nb::make_tuple(path, score,
                        score + rounding_margin(2 * factor.own_gain() + std::abs(score)));
}

void bind_consistency(nb::module_& module) {
  using tagging::Component;
  nb::class_<LinkedHandle>(module, "LinkedSentence")
      .def_prop_ro("is_feasible", [](const LinkedHandle& it) { return !it.sentence->best.empty(); })
      .def("doubts", [](const LinkedHandle& it) { return to_numpy(it.sentence->doubts()); });
  nb::class_<Component>(module, "TagComponent")
      .def("__init__",
           [](Component* component, const std::vector<LinkedHandle>& handles, double penalty) {
             std::vector<std::shared_ptr<const tagging::LinkedSentence>> sentences;
             for (const LinkedHandle& handle : handles) {
               require(!handle.sentence->best.empty(), "a sentence has no tagging");
               sentences.push_back(handle.sentence);
             }
             new (component) Component(std::move(sentences), penalty);
           })
      .def_prop_ro("independent_score", &Component::independent_score)
      .def("scores", [](const Component& component) { return to_numpy(component.scores()); })
      .def("add_factors",
           [](const Component& component, Problem& problem) {
             require(problem.scores.size() >= component.scores().size(), "parts are missing");
             component.add_factors(problem);
           })
      .def("tags", [](const Component& component, const Array<int>& on) {
        require_range(view(on), length(component.scores()));
        return component.tags(view(on));
      });
}

}  // namespace

void bind_parsing(nb::module_& module) {
  bind_consistency(module);
  nb::class_<GrammarHandle>(module, "ChartGrammar")
      .def("__init__", &make_grammar<GrammarHandle>)
      .def("factor", &cky)
      .def("vector_operations", &vector_operations);
  nb::class_<GivenTreeScorer>(module, "GivenTreeScorer")
      .def("__init__", &make_grammar<GivenTreeScorer>)
      .def("score",
           [](const GivenTreeScorer& self, const std::vector<int>& nodes, const Array<int>& offsets,
              const Array<int>& symbols, const Array<double>& scores) {
             const auto leaves = to_leaves(offsets, symbols, scores, self.symbols());
             const nb::gil_scoped_release released;
             return self.score(nodes, leaves);
           });
  nb::class_<PlainCky>(module, "PlainCky")
      .def("__init__", &make_grammar<PlainCky>)
      .def("best", [](const PlainCky& parser, const Array<int>& offsets, const Array<int>& symbols,
                      const Array<double>& scores) {
        return parser.best(to_leaves(offsets, symbols, scores, parser.symbols()));
      });
  nb::class_<TrigramsHandle>(module, "Trigrams")
      .def("__init__", &make_trigrams)
      .def("best_tags", &best_tags)
      .def("linked_sentence", &linked_sentence)
      .def("factor", [](const TrigramsHandle& handle, const Array<double>& emissions) {
        require(emissions.size() % handle.model->tags() == 0, "the emissions do not fit the tags");
        return make_factor<TrigramFactor>(handle.model, view(emissions));
      });
}

}  // namespace ddnlp

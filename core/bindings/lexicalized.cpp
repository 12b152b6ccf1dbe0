#include <nanobind/stl/optional.h>

#include "bindings/bindings.hpp"
#include "factors/hypergraph_factor.hpp"
#include "tasks/lexicalized/forest.hpp"

namespace ddnlp::lexicalized {

namespace {

using Flags = Array<std::uint8_t>;

Backoff make_backoff(const Array<int>& events, int width, const Array<int>& levels) {
  require(
      events.size() % (width + 1) == 0 && levels.size() > 1 && std::ranges::is_sorted(view(levels)),
      "the events do not fit their levels");
  require(levels.size() <= Backoff::kMostLevels, "there are too many levels");
  require_range(view(levels), width);
  const auto last = view(levels).last(2);
  require(last[1] == last[0] + 1 && width - last[1] <= 2, "the last level must add one word");
  return {view(events), width, copy(levels)};
}

void make_model(Model* model, int tags, int labels, int root, int glue, int most_unaries,
                const Array<int>& heads, const Array<int>& head_levels, const Array<int>& modifiers,
                const Array<int>& modifier_levels, const Array<int>& words,
                const Array<int>& word_levels, const Flags& is_verb, const Flags& heads_allowed,
                const Flags& tags_allowed, const Flags& modifiers_allowed,
                const Array<int>& ranks) {
  const int symbols = tags + labels;
  require(std::min(root, glue) >= tags && std::max(root, glue) < symbols &&
              length(is_verb) == tags && length(heads_allowed) == labels * symbols &&
              length(tags_allowed) == labels * tags && ranks.size() == heads_allowed.size() &&
              modifiers_allowed.size() == 2 * ranks.size(),
          "the model's arrays do not fit its symbols");
  new (model) Model{tags,
                    symbols,
                    root,
                    glue,
                    most_unaries,
                    make_backoff(heads, 4, head_levels),
                    make_backoff(modifiers, 9, modifier_levels),
                    make_backoff(words, 7, word_levels),
                    copy(is_verb),
                    copy(heads_allowed),
                    copy(tags_allowed),
                    copy(modifiers_allowed),
                    copy(ranks)};
}

Sentence checked_sentence(const Model& model, const Array<int>& words,
                          const Array<double>& emissions) {
  require(words.size() > 0 && emissions.size() == words.size() * model.tags,
          "the emissions do not fit the words");
  return {view(words), view(emissions)};
}

// None if time or room runs out.
template <class Work>
auto within(double seconds, Work work) -> std::optional<std::invoke_result_t<Work, Clock&>> {
  const nb::gil_scoped_release unlocked;
  try {
    Clock clock(seconds);
    return work(clock);
  } catch (const OutOfBudget&) {
    return std::nullopt;
  }
}

std::optional<Forest> parse_words(const Model& model, const Array<int>& words,
                                  const Array<double>& emissions, const FactorHandle& plain,
                                  double guide_beam, double effort, double chart_beam,
                                  bool over_tags, double seconds) {
  const Sentence sentence = checked_sentence(model, words, emissions);
  require(plain.factor->size() == length(emissions), "the guide does not fit the words");
  return within(seconds, [&](Clock& clock) {
    return likely_parses(model, sentence, *plain.factor, {guide_beam, effort, chart_beam},
                         over_tags ? Parts::kTags : Parts::kArcs, clock);
  });
}

std::optional<Inside> inside_words(const Model& model, const Array<int>& words,
                                   const Array<double>& emissions, const Array<int>& events,
                                   const Array<double>& arc_scores, double seconds) {
  const Sentence sentence = checked_sentence(model, words, emissions);
  const std::size_t side = words.size() + 1;
  require(arc_scores.size() == side * side && std::ranges::max(view(arc_scores)) <= 0,
          "each arc needs a score of at most 0");
  require(events.size() % 7 == 0, "an event has seven values");
  const int lowest[] = {model.tags, 0, kNone, 0, 0, 0, 0};
  const int end[] = {model.symbols, 2, model.symbols, model.symbols, 2, model.symbols, model.tags};
  for (std::size_t i = 0; i < events.size(); ++i) {
    require_range(view(events).subspan(i, 1), end[i % 7], lowest[i % 7]);
  }
  return within(seconds, [&](Clock& clock) {
    return Inside(model, sentence, view(events), view(arc_scores), clock);
  });
}

// Of a tree's events. Each word's event has the log of its probability in the lexicon.
double log_probability(const Model& model, const Array<int>& heads, const Array<int>& modifiers,
                       const Array<int>& words, const Array<double>& emissions) {
  require(
      heads.size() % 4 == 0 && modifiers.size() % 9 == 0 && words.size() == 7 * emissions.size(),
      "the events have the wrong shapes");
  double total = 0;
  const auto add = [&](const Backoff& backoff, const Array<int>& events, int width, auto base) {
    for (int k = 0; k < length(events) / width; ++k) {
      total += std::log(backoff.probability(view(events).subspan(k * width, width), base(k)));
    }
  };
  add(model.heads, heads, 4, [&](int) { return 1.0 / model.symbols; });
  add(model.modifiers, modifiers, 9, [&](int) { return 1.0 / model.symbols / model.tags; });
  add(model.words, words, 7, [&](int k) { return std::exp(emissions.data()[k]); });
  return total;
}

}  // namespace

}  // namespace ddnlp::lexicalized

void ddnlp::bind_lexicalized(nb::module_& module) {
  using lexicalized::Forest;
  using lexicalized::Inside;
  nb::class_<Forest>(module, "LexicalizedForest")
      .def("parts", [](const Forest& forest) { return to_numpy(forest.parts); })
      .def("constituents",
           [](const Forest& forest) {
             std::vector<int> rows;
             for (const auto& [parent, child] :
                  lexicalized::children(*forest.graph, forest.tags, forest.words)) {
               rows.insert(rows.end(), {parent, child.symbol, child.start, child.end});
             }
             return to_numpy(std::move(rows));
           })
      .def("unscored", &Forest::unscored)
      .def("factor", [](const Forest& forest) {
        return make_factor<HypergraphFactor>(length(forest.parts), forest.graph);
      });
  nb::class_<Inside>(module, "LexicalizedInside")
      .def("ceiling", &Inside::ceiling)
      .def("forest", [](const Inside& inside, double floor, double seconds) {
        return lexicalized::within(
            seconds, [&](Clock& clock) { return lexicalized::parses_above(inside, floor, clock); });
      });
  nb::class_<lexicalized::Model>(module, "LexicalizedModel")
      .def("__init__", &lexicalized::make_model)
      .def("log_probability", &lexicalized::log_probability)
      .def("parse", &lexicalized::parse_words)
      .def("inside", &lexicalized::inside_words, nb::keep_alive<0, 1>());
}

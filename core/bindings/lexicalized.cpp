#include <nanobind/stl/optional.h>

#include "bindings/bindings.hpp"
#include "factors/hypergraph_factor.hpp"
#include "lexicalized/forest.hpp"

namespace ddnlp::lexicalized {

namespace {

using Flags = Array<std::uint8_t>;

Backoff make_backoff(const Array<int>& events, int width, const Array<int>& levels) {
  require(
      events.size() % (width + 1) == 0 && levels.size() > 0 && std::ranges::is_sorted(view(levels)),
      "the events do not fit their levels");
  require_range(view(levels), width);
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

// None if the chart is too large.
std::optional<Forest> parse_words(const Model& model, const Array<int>& words,
                                  const Array<double>& emissions, const FactorHandle* plain,
                                  double guide_beam, double effort, double chart_beam,
                                  bool over_tags) {
  require(words.size() > 0 && emissions.size() == words.size() * model.tags &&
              (!plain || plain->factor->size() == length(emissions)),
          "the emissions do not fit the words");
  const nb::gil_scoped_release unlocked;
  try {
    return parse(model, view(words), view(emissions), plain ? plain->factor.get() : nullptr,
                 {guide_beam, effort, chart_beam}, over_tags ? Parts::kTags : Parts::kArcs);
  } catch (const OutOfBudget&) {
    return std::nullopt;
  }
}

}  // namespace

}  // namespace ddnlp::lexicalized

void ddnlp::bind_lexicalized(nb::module_& module) {
  using lexicalized::Forest;
  nb::class_<Forest>(module, "LexicalizedForest")
      .def("parts", [](const Forest& forest) { return to_numpy(forest.parts); })
      .def("factor", [](const Forest& forest) {
        return make_factor<HypergraphFactor>(length(forest.parts), forest.graph);
      });
  nb::class_<lexicalized::Model>(module, "LexicalizedModel")
      .def("__init__", &lexicalized::make_model)
      .def("parse", &lexicalized::parse_words, nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
           nb::arg(), nb::arg(), nb::arg());
}

#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "bindings/bindings.hpp"
#include "bindings/language_model.hpp"
#include "tasks/phrases/phrase_problem.hpp"

namespace ddnlp {

namespace {

using NgramArrays = std::tuple<Array<int>, Array<double>, Array<double>>;

void make_language_model(LanguageModelHandle* handle, const std::vector<NgramArrays>& arrays,
                         int begin_word, int end_word) {
  require(!arrays.empty(), "a language model needs unigrams");
  std::vector<lm::Ngrams> orders;
  for (const auto& [words, scores, backoffs] : arrays) {
    orders.push_back({view(words), view(scores), view(backoffs)});
    require(words.size() == scores.size() * orders.size() && backoffs.size() == scores.size(),
            "the n-gram arrays do not match");
    require_range(view(words), length(orders[0].words));
  }
  for (int word = 0; word < length(orders[0].words); ++word) {
    require(orders[0].words[word] == word, "the unigrams must come in order");
  }
  require_range(std::array{begin_word, end_word}, length(orders[0].words));
  const nb::gil_scoped_release released;
  new (handle) LanguageModelHandle{std::make_shared<lm::NgramModel>(orders, begin_word, end_word)};
}

auto score_texts(const LanguageModelHandle& handle, const Array<int>& offsets,
                 const Array<int>& words, bool as_sentences) {
  const lm::NgramModel& model = *handle.model;
  require_range(view(words), model.word_count());
  const auto texts = to_lists(view(offsets), view(words));
  std::vector<double> scores;
  for (int text = 0; text < length(texts); ++text) {
    const auto step =
        model.walk(as_sentences ? model.sentence_start() : lm::kNoHistory, texts[text]);
    scores.push_back(step.score +
                     (as_sentences ? model.step(step.next, model.end_word()).score : 0));
  }
  return to_numpy(std::move(scores));
}

// `spans` has rows of start, end and option count. `scores` has a row for each option: its own
// score, then three backward and three forward reordering scores.
void make_phrase_problem(phrases::PhraseProblem* problem, int words, const Array<int>& spans,
                         const Array<double>& scores, const Array<int>& offsets,
                         const Array<int>& targets, const Array<int>& lm_targets,
                         const LanguageModelHandle& lm, double lm_weight, double distortion_weight,
                         int distortion_limit, bool early_distortion,
                         std::optional<std::vector<int>> forced) {
  require(words > 0 && words <= phrases::kMaxWords && distortion_limit >= 0 &&
              distortion_limit <= words && spans.size() % 3 == 0,
          "the sentence is out of range");
  require_range(view(lm_targets), lm.model->word_count());
  phrases::Sentence sentence{words,
                             {},
                             {},
                             to_lists(view(offsets), view(targets)),
                             to_lists(view(offsets), view(lm_targets)),
                             lm.model,
                             lm_weight,
                             distortion_weight,
                             distortion_limit,
                             early_distortion,
                             false,
                             std::move(forced)};
  require(scores.size() == 7 * sentence.targets.size(), "an option needs seven scores");
  for (const int* row = spans.data(); row != spans.data() + spans.size(); row += 3) {
    const int first = length(sentence.options), index = length(sentence.spans);
    require(0 <= row[0] && row[0] < row[1] && row[1] <= words && row[2] > 0 &&
                row[2] <= length(sentence.targets) - first &&
                (index == 0 || sentence.spans.back().start <= row[0]),
            "a span is out of range or of order");
    sentence.spans.push_back({row[0], row[1], first, first + row[2]});
    for (int option = first; option < first + row[2]; ++option) {
      const double* s = scores.data() + 7 * option;
      sentence.options.push_back({index, s[0], {s[1], s[2], s[3]}, {s[4], s[5], s[6]}});
      sentence.has_reordering |= std::any_of(s + 1, s + 7, [](double x) { return x != 0; });
    }
  }
  new (problem) phrases::PhraseProblem(std::move(sentence));
}

}  // namespace

void bind_translation(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<LanguageModelHandle>(module, "NgramModel")
      .def("__init__", &make_language_model)
      .def("score", &score_texts);
  module.attr("MAX_PHRASE_WORDS") = phrases::kMaxWords;
  nb::class_<phrases::PhraseProblem, PathProblem>(module, "PhraseProblem")
      .def("__init__", &make_phrase_problem, "words"_a, "spans"_a, "scores"_a, "offsets"_a,
           "targets"_a, "lm_targets"_a, "lm"_a, "lm_weight"_a, "distortion_weight"_a,
           "distortion_limit"_a, "early_distortion"_a, "forced"_a.none());
}

}  // namespace ddnlp

#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "bindings/bindings.hpp"
#include "tasks/tagging/crf.hpp"
#include "tasks/tagging/features.hpp"
#include "tasks/tagging/vocabulary.hpp"

namespace ddnlp {

namespace {

using TaggedRow = std::vector<tagging::Word*>;

// `features` has a line for each place in the window, with a tab after each feature.
void make_word(tagging::Word* word, const nb::bytes& traits, const nb::bytes& features,
               bool is_verbal, bool is_capitalised) {
  const auto split = [](const nb::bytes& bytes) {
    Lists<tagging::Key> lines;
    const std::string_view text(bytes.c_str(), bytes.size());
    for (std::size_t start = 0, end = 0; end < text.size(); ++end) {
      if (text[end] == '\t') {
        lines.push(
            tagging::key_at(tagging::key_of({text.substr(start, end - start)}), length(lines)));
      }
      if (text[end] == '\n') lines.close();
      if (text[end] == '\t' || text[end] == '\n') start = end + 1;
    }
    return lines;
  };
  const auto keys = split(traits).items();
  auto lists = split(features);
  require(keys.size() == 5 && lists.size() == tagging::kWindow, "a word is badly described");
  new (word) tagging::Word{keys[0],   keys[1],        keys[2],          keys[3], keys[4],
                           is_verbal, is_capitalised, std::move(lists), {},      {}};
}

const TaggedRow& checked_row(const TaggedRow& row) {
  require(length(row) >= 2 * tagging::kReach && std::ranges::count(row, nullptr) == 0,
          "a sentence needs its boundaries");
  return row;
}

template <class Tag>
void require_rows(int width, std::span<const int> offsets, std::span<const Tag> tags) {
  require(!offsets.empty() && offsets.front() == 0 && offsets.back() == length(tags) &&
              std::ranges::is_sorted(offsets),
          "offsets must rise from 0 to the number of weights");
  require(std::ranges::all_of(tags, [&](Tag tag) { return tag >= 0 && tag < width; }),
          "a tag is out of range");
}

// As UTF-8, in which a lone surrogate is written like any other code point.
std::vector<std::string> encoded(const nb::list& texts) {
  std::vector<std::string> found;
  found.reserve(texts.size());
  for (const nb::handle text : texts) {
    PyObject* made = PyUnicode_AsEncodedString(text.ptr(), "utf-8", "surrogatepass");
    if (!made) throw nb::python_error();
    const auto bytes = nb::steal<nb::bytes>(made);
    found.emplace_back(bytes.c_str(), bytes.size());
  }
  return found;
}

void make_vocabulary(tagging::Vocabulary* vocabulary, const nb::list& forms,
                     const Array<int>& offsets, const Array<std::int16_t>& tags,
                     const Array<int>& counts, const std::vector<int>& is_verbal, int frequent) {
  require(offsets.size() == forms.size() + 1 && tags.size() == counts.size(),
          "the vocabulary's arrays differ in length");
  require_rows(length(is_verbal), view(offsets), view(tags));
  require_range(view(counts), std::int64_t{1} << 31, 1);
  std::vector<tagging::Vocabulary::Count> entries(tags.size());
  for (int k = 0; k < length(entries); ++k) entries[k] = {tags.data()[k], counts.data()[k]};
  new (vocabulary) tagging::Vocabulary(encoded(forms),
                                       to_lists<tagging::Vocabulary::Count>(view(offsets), entries),
                                       is_verbal, frequent);
}

// `texts` are the first four strings of a Spelling, and then its variants.
tagging::Word describe_word(const tagging::Vocabulary& vocabulary, const nb::list& texts,
                            const std::vector<int>& classes, bool is_opening, bool is_capitalised) {
  const auto own = encoded(texts);
  require(own.size() >= 4, "a word is badly described");
  return vocabulary.describe({own[0],
                              own[1],
                              own[2],
                              own[3],
                              {own.begin() + 4, own.end()},
                              classes,
                              is_opening,
                              is_capitalised});
}

auto word_scores(const tagging::FeatureTable& table, const TaggedRow& row, int tags,
                 double tag_scale, double place_scale) {
  require(0 < tags && tags <= table.width(), "the tags do not fit the table");
  for (const auto* word : checked_row(row)) require_range(word->only_tags, tags);
  auto found = table.scores(row, tags, tag_scale, place_scale);
  return std::pair(to_numpy(std::move(found.tags)), to_numpy(std::move(found.places)));
}

template <class T>
using Changed = nb::ndarray<T, nb::c_contig, nb::device::cpu>;

// One epoch. Returns the new count of draws.
std::uint64_t train_crf(int tags, const Array<int>& offsets, const Array<int>& columns,
                        const Array<int>& sentence_starts, const Array<int>& gold,
                        const Array<int>& feature_starts, const Array<int>& features,
                        const Array<int>& after_tag, const Array<int>& after_pair, float rate,
                        float dropout, float local_share, const Changed<float>& weights,
                        const Changed<float>& history, const Changed<int>& order,
                        std::uint64_t draws) {
  const int width = tags + 1, rows = length(offsets) - 1;
  require_rows(width, view(offsets), view(columns));
  const tagging::SparseWeights support{view(offsets), view(columns), {}};
  to_lists(view(sentence_starts), view(gold));
  require(feature_starts.size() == gold.size() + 1 && length(after_tag) == width &&
              length(after_pair) == width * width,
          "the corpus's arrays differ in length");
  require_range(view(gold), tags);
  require_range(view(features), rows);
  require_range(view(after_tag), rows);
  require_range(view(after_pair), rows, -1);
  for (int row : view(after_tag)) {
    require(support.offsets[row + 1] - support.offsets[row] == width, "a bigram has no weight");
  }
  const tagging::Corpus corpus{tags,
                               view(sentence_starts),
                               view(gold),
                               to_lists(view(feature_starts), view(features)),
                               view(after_tag),
                               view(after_pair)};
  require(weights.size() == columns.size() && history.size() == columns.size(),
          "the weights do not fit their support");
  const std::span<int> sentences(order.data(), order.size());
  require_range(sentences, length(sentence_starts) - 1);
  const nb::gil_scoped_release unlocked;
  tagging::train_epoch(
      corpus, support, {rate, dropout, local_share},
      {{weights.data(), weights.size()}, {history.data(), history.size()}, sentences, draws});
  return draws;
}

}  // namespace

void bind_tagging(nb::module_& module) {
  nb::class_<tagging::Word>(module, "TaggerWord").def("__init__", &make_word);
  module.def("tagger_features", [](const TaggedRow& row) {
    const auto keys = tagging::all_features(checked_row(row));
    std::vector<int> counts;
    for (int i = 0; i < length(keys); ++i) counts.push_back(length(keys[i]));
    return std::pair(to_numpy(keys.items()), to_numpy(std::move(counts)));
  });
  nb::class_<tagging::FeatureTable>(module, "FeatureTable")
      .def("__init__",
           [](tagging::FeatureTable* table, int tags, const Array<tagging::Key>& keys,
              const Array<int>& offsets, const Array<std::int16_t>& columns,
              const Array<std::int8_t>& weights) {
             require(offsets.size() == keys.size() + 1 && columns.size() == weights.size(),
                     "the table's arrays differ in length");
             require_rows(tags, view(offsets), view(columns));
             new (table) tagging::FeatureTable(tags, view(keys), view(offsets), view(columns),
                                               view(weights));
           })
      .def("scores", &word_scores);
  nb::class_<tagging::Vocabulary>(module, "TaggerVocabulary")
      .def("__init__", &make_vocabulary)
      .def("describe", &describe_word);
  module.def("train_crf", &train_crf);
}

}  // namespace ddnlp

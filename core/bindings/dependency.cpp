// The features and linear models of the dependency parser, and its problems.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include <bit>

#include "bindings/bindings.hpp"
#include "tasks/dependency/attachments.hpp"
#include "tasks/dependency/decomposition.hpp"
#include "tasks/dependency/marginals.hpp"
#include "tasks/dependency/pruner.hpp"
#include "tasks/dependency/scorer.hpp"

namespace ddnlp::dependency {

namespace {

using Writable = nb::ndarray<float, nb::c_contig, nb::device::cpu>;
// A broadcast view gives a part that does not depend on one of its words.
using Strided = nb::ndarray<const double, nb::device::cpu>;
using Released = nb::gil_scoped_release;

// About 200 MB of scores, or of the factors that take their place.
constexpr double kLargestProblem = 25e6;

// A view of an array, which Python keeps alive.
template <class T>
std::span<const T> table_of(const Array<T>& array) {
  require(std::has_single_bit(array.size()) && array.size() < 1U << 30,
          "the table's size is wrong");
  return view(array);
}

// Shared with the factors, which may outlive Python's object.
struct CandidatesHandle {
  std::shared_ptr<const Candidates> candidates;
};
struct AttachmentsHandle {
  std::shared_ptr<const Attachments> attachments;
};

// Scores from one array for each kind of part, indexed by the part's words. Stops that lie past an
// array's end score 0.
class ArrayScorer final : public PartScorer {
 public:
  explicit ArrayScorer(const std::vector<std::optional<Strided>>& arrays) : arrays_(arrays) {}

  void score(std::span<const Part> parts, double* scores) const override {
    for (const Part& part : parts) *scores++ = score_of(part);
  }
  [[nodiscard]] double score_of(const Part& part) const {
    const Strided& array = *arrays_[part.kind];
    std::int64_t index = 0;
    for (std::size_t axis = 0; axis < array.ndim(); ++axis) {
      if (static_cast<std::size_t>(part.words[axis]) >= array.shape(axis)) return 0;
      index += part.words[axis] * array.stride(axis);
    }
    return array.data()[index];
  }

 private:
  const std::vector<std::optional<Strided>>& arrays_;
};

// Throws OutOfBudget once the time has run out.
class WeightedScorer final : public PartScorer {
 public:
  WeightedScorer(const PartScorer& scorer, double weight, Clock& clock)
      : scorer_(scorer), weight_(weight), clock_(clock) {}
  void score(std::span<const Part> parts, double* scores) const override {
    // A short sentence is scored whole, however little time there is.
    if ((scored_ += parts.size()) >= 65536) clock_.check();
    scorer_.score(parts, scores);
    for (double& score : std::span(scores, parts.size())) score *= weight_;
  }

 private:
  const PartScorer& scorer_;
  double weight_;
  Clock& clock_;
  mutable std::size_t scored_ = 0;
};

template <class Work>
auto without_gil(Work work) {
  const Released released;
  return work();
}

void check_table(std::size_t size, int extra = 0) {
  require(std::has_single_bit(size - extra) && size < 1U << 30, "the table has the wrong size");
}

Training training(Writable& weights, Writable& history, int extra = 0) {
  check_table(weights.size(), extra);
  require(weights.size() == history.size(), "the history does not fit the table");
  return {{weights.data(), weights.size()}, {history.data(), history.size()}};
}

void check_width(const Templates& templates, const Sentence& sentence) {
  require(templates.width <= sentence.width(), "the words lack an attribute");
}

template <class T>
std::span<const T> square(const Array<T>& array, int words) {
  require(length(array) == (words + 1) * (words + 1), "expected one value for each arc");
  return view(array);
}

int words_of(const Array<double>& matrix) {
  require(matrix.ndim() == 2 && matrix.shape(0) > 1, "expected a matrix");
  return static_cast<int>(matrix.shape(0)) - 1;
}

std::span<const int> checked_heads(std::span<const int> heads, int words) {
  require(length(heads) == words + 1, "expected a head for the root and each word");
  require_range(heads.subspan(1), words + 1);
  return heads;
}

std::span<const int> checked_tree(std::span<const int> array, int words) {
  const auto heads = checked_heads(array, words);
  for (int m = 1; m <= words; ++m) {
    int word = m;
    for (int steps = 0; steps < words && word > 0; ++steps) word = heads[word];
    require(word == 0, "the heads have a cycle");
  }
  return heads;
}

// A row of heads, and perhaps one of tags. Any further row is ignored.
Analysis checked_analysis(const Array<int>& rows, const Sentence& sentence) {
  const int side = sentence.words() + 1;
  require(length(rows) >= side && length(rows) % side == 0, "expected rows of heads and tags");
  const auto tags = view(rows).subspan(side, length(rows) > side ? side : 0);
  for (int word = 0; word < length(tags); ++word) {
    require_range(tags.subspan(word, 1), length(sentence.tag_rows(word)));
  }
  return {checked_tree(view(rows).first(side), side - 1), tags};
}

// How many pairs of tags the arcs have in all.
template <class Count>
double count_tagged(const Arcs& arcs, Count tags) {
  double total = 0;
  for (int arc = 0; arc < arcs.size(); ++arc) {
    total += 1.0 * tags(arcs.heads[arc]) * tags(arcs.dependents[arc]);
  }
  return total;
}

std::optional<CandidatesHandle> score_candidates(Arcs arcs, Kinds kinds, const PartScorer& scorer) {
  if (Candidates::count(arcs, kinds) > kLargestProblem) return std::nullopt;
  return CandidatesHandle{std::make_shared<Candidates>(std::move(arcs), kinds, scorer)};
}

void bind_features(nb::module_& module) {
  nb::class_<Sentence>(module, "DependencySentence")
      .def("__init__",
           [](Sentence* self, const Array<std::uint32_t>& attributes, int width,
              const std::vector<int>& alternatives) {
             require(width >= kKnownAttributes && attributes.size() % width == 0 &&
                         attributes.size() / width > alternatives.size() &&
                         attributes.size() / width < 30000,
                     "the attributes have the wrong shape");
             require_range(alternatives, length(attributes) / width - length(alternatives) + 1, 1);
             new (self) Sentence(view(attributes), width, alternatives);
           })
      .def_prop_ro("words", &Sentence::words)
      .def("set_prior",
           [](Sentence& self, const Array<double>& marginals) {
             self.set_prior(square(marginals, self.words()));
           })
      .def("guided_by", [](Sentence sentence, const Array<int>& heads) {
        sentence.set_guide(checked_heads(view(heads), sentence.words()));
        return sentence;
      });

  nb::class_<Weights>(module, "Weights")
      .def(
          "__init__",
          [](Weights* self, const Array<float>& floats) { new (self) Weights{table_of(floats)}; },
          nb::arg().noconvert(), nb::keep_alive<1, 2>())
      .def(
          "__init__",
          [](Weights* self, const Array<std::int8_t>& codes, double scale) {
            new (self) Weights{{}, table_of(codes), scale};
          },
          nb::arg().noconvert(), nb::arg(), nb::keep_alive<1, 2>());

  nb::class_<Templates>(module, "Templates")
      .def("__init__",
           [](Templates* self, int kind, const Array<int>& contexts, const Array<int>& slots) {
             require_range(std::span(&kind, 1), kKindCount);
             require_range(view(contexts), kContextCount);
             std::vector<Templates::Slot> list;
             for (auto rest = view(slots); rest.size() >= 4; rest = rest.subspan(4)) {
               const std::array ends{length(contexts), kWordsOfKind[kind], +kLinkCount, 1000};
               for (int i = 0; i < 4; ++i) require_range(rest.subspan(i, 1), ends[i]);
               list.push_back({rest[0], rest[1], rest[2], rest[3]});
             }
             new (self) Templates(Kind{kind}, view(contexts), list);
           });
}

void bind_pruner(nb::module_& module) {
  using namespace nb::literals;
  const auto check = [](const Templates& templates, const Sentence& sentence) {
    require(templates.kind == kArc, "expected the templates of arcs");
    check_width(templates, sentence);
  };
  module.def("arc_scores",
             [check](const Templates& templates, const Weights& table, const Sentence& sentence) {
               check(templates, sentence);
               return to_numpy(without_gil([&] { return arc_scores(templates, table, sentence); }));
             });
  module.def("arc_marginals", [](const Array<double>& scores, bool projective) {
    const int words = words_of(scores);
    const auto marginals = projective ? projective_marginals : arc_marginals;
    return to_numpy(without_gil([&] { return marginals(words, square(scores, words)); }));
  });
  module.def("learn_arcs", [check](const Templates& templates, Writable weights, Writable history,
                                   const Sentence& sentence, const Array<int>& heads, float rate) {
    check(templates, sentence);
    learn_arcs(templates, training(weights, history), sentence,
               checked_heads(view(heads), sentence.words()), rate);
  });
  module.def(
      "likely_arcs",
      [](const Array<double>& marginals, const std::optional<Array<bool>>& allowed, int most_heads,
         double least_share, bool projective) {
        const int words = words_of(marginals);
        const auto mask = allowed ? square(*allowed, words) : std::span<const bool>();
        return to_numpy(without_gil([&] {
          return likely_arcs(words, square(marginals, words), mask, most_heads, least_share,
                             projective);
        }));
      },
      "marginals"_a, "allowed"_a.none(), "most_heads"_a, "least_share"_a, "projective"_a);
  module.def("nearest_projective", [](const Array<int>& heads) {
    require(heads.size() > 1, "expected some words");
    return to_numpy(nearest_projective(checked_tree(view(heads), length(heads) - 1)));
  });
}

void bind_classifier(nb::module_& module) {
  const auto on_arcs = [](const Classifier& self, const Array<std::int8_t>& codes, double scale,
                          const Array<int>& places, double weight, const Sentence& sentence,
                          std::span<const Part> arcs) {
    check_table(codes.size(), self.columns());
    check_width(self.templates(), sentence);
    require(length(places) == 2 * self.class_count(), "expected two places a class");
    return to_numpy(without_gil([&] {
      return self.log_probabilities(view(codes), scale, view(places), sentence, arcs, weight);
    }));
  };
  nb::class_<Classifier>(module, "Classifier")
      .def("__init__",
           [](Classifier* self, const Templates& templates, const Array<int>& offsets,
              const Array<int>& members, int columns) {
             require(templates.kind == kArc && offsets.size() > 1, "expected arcs and classes");
             require_range(view(members), columns);
             new (self) Classifier(templates, to_lists(view(offsets), view(members)), columns);
           })
      .def("scores",
           [](const Classifier& self, const Array<std::int8_t>& codes, float scale,
              const Sentence& sentence, const Array<int>& heads) {
             check_table(codes.size(), self.columns());
             check_width(self.templates(), sentence);
             return to_numpy(without_gil([&] {
               return self.scores(view(codes), scale, sentence,
                                  checked_heads(view(heads), sentence.words()));
             }));
           })
      // For each of tagged_arcs(); or for none, if the scores would be too many.
      .def("on_candidates",
           [on_arcs](const Classifier& self, const Array<std::int8_t>& codes, double scale,
                     const Array<int>& places, double weight, const Sentence& sentence,
                     const CandidatesHandle& handle) {
             const Arcs& arcs = handle.candidates->arcs;
             require(arcs.words == sentence.words(), "the candidates are of another sentence");
             const auto tags = [&](int word) { return length(sentence.tag_rows(word)); };
             const bool fits = count_tagged(arcs, tags) * self.class_count() <= kLargestProblem;
             return on_arcs(self, codes, scale, places, weight, sentence,
                            fits ? tagged_arcs(sentence, arcs) : std::vector<Part>());
           })
      .def("on_analysis",
           [on_arcs](const Classifier& self, const Array<std::int8_t>& codes, double scale,
                     const Array<int>& places, double weight, const Sentence& sentence,
                     const Array<int>& rows) {
             const Analysis analysis = checked_analysis(rows, sentence);
             std::vector<Part> arcs;
             for (int m = 1; m <= sentence.words(); ++m)
               arcs.push_back(tagged_arc(sentence, analysis, m));
             return on_arcs(self, codes, scale, places, weight, sentence, arcs);
           })
      .def("learn", [](const Classifier& self, Writable weights, Writable history,
                       const Sentence& sentence, const Array<int>& heads, const Array<int>& gold,
                       float rate, float dropout, std::uint32_t seed) {
        check_width(self.templates(), sentence);
        require(length(gold) == sentence.words(), "expected a class for each word");
        self.learn(training(weights, history, self.columns()), sentence,
                   checked_analysis(heads, sentence), view(gold), rate, dropout, seed);
      });
}

void bind_scorer(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<FeatureScorer>(module, "SentenceScorer")
      .def("practise",
           [](FeatureScorer& self, const Array<int>& gold, float dropout, std::uint32_t seed) {
             self.practise(checked_heads(view(gold), self.sentence().words()), dropout, seed);
           })
      // After practise(), the gold tree's arcs are allowed too.
      .def(
          "candidates",
          [](const FeatureScorer& self, const Array<bool>& allowed, double weight, double seconds) {
            const Released released;
            const int words = self.sentence().words();
            const auto mask = square(allowed, words);
            Arcs arcs(words, [&, gold = self.gold()](int h, int m) {
              return mask[h * (words + 1) + m] || (!gold.empty() && gold[m] == h);
            });
            Clock clock(seconds);
            return score_candidates(std::move(arcs), self.kinds(),
                                    WeightedScorer(self, weight, clock));
          },
          "allowed"_a, "weight"_a = 1, "seconds"_a = kInfinity)
      .def("tag_changes",
           [](const FeatureScorer& self, const CandidatesHandle& handle) {
             require(handle.candidates->arcs.words == self.sentence().words(),
                     "the candidates are of another sentence");
             return to_numpy(without_gil([&] { return self.tag_changes(*handle.candidates); }));
           })
      .def("score",
           [](const FeatureScorer& self, const Array<int>& analysis) {
             return self.score(checked_analysis(analysis, self.sentence()));
           })
      .def("learn", [](FeatureScorer& self, Writable weights, Writable history, Writable timed,
                       const Array<int>& gold, const Array<int>& predicted, double lead,
                       float limit, float time) {
        require(gold.size() == predicted.size(), "expected analyses of one kind");
        self.learn(training(weights, history), training(weights, timed).history,
                   checked_analysis(gold, self.sentence()),
                   checked_analysis(predicted, self.sentence()), lead, limit, time);
      });

  nb::class_<ParserTemplates>(module, "TreeScorer")
      .def("__init__",
           [](ParserTemplates* self, std::vector<Templates> templates, double prior_floor) {
             require(std::ranges::count(templates, kArc, &Templates::kind) > 0, "arcs are needed");
             new (self) ParserTemplates{std::move(templates), prior_floor};
           })
      // The sentence's prior must not change after this.
      .def(
          "on",
          [](const ParserTemplates& self, const Weights& table, const Sentence& sentence) {
            for (const Templates& templates : self.of_parts) check_width(templates, sentence);
            return without_gil([&] { return FeatureScorer(self, table, sentence); });
          },
          nb::keep_alive<0, 1>(), nb::keep_alive<0, 2>(), nb::keep_alive<0, 3>());
}

void bind_candidates(nb::module_& module) {
  module.def("array_candidates", [](int words, const std::vector<std::optional<Strided>>& arrays) {
    require(length(arrays) == kKindCount && arrays[kArc] && words > 0, "expected scores by kind");
    unsigned bits = 0;
    for (int kind = 0; kind < kKindCount; ++kind) {
      if (!arrays[kind]) continue;
      require(static_cast<int>(arrays[kind]->ndim()) == kWordsOfKind[kind], "wrong dimensions");
      bits |= 1U << kind;
    }
    const Released released;
    ArrayScorer scorer(arrays);
    Arcs arcs(words, [&](int h, int m) { return scorer.score_of({kArc, {h, m}}) != kForbidden; });
    return score_candidates(std::move(arcs), Kinds(bits), scorer);
  });

  using Handle = const CandidatesHandle&;
  nb::class_<CandidatesHandle>(module, "Candidates")
      .def("heads", [](Handle self) { return to_numpy(self.candidates->arcs.heads); })
      .def("dependents", [](Handle self) { return to_numpy(self.candidates->arcs.dependents); })
      .def("scores", [](Handle self) { return to_numpy(self.candidates->arc_scores); })
      .def_prop_ro("kinds", [](Handle self) { return self.candidates->kinds.bits(); })
      .def("tree",
           [](Handle self, const Array<int>& on) {
             require_range(view(on), std::numeric_limits<int>::max());
             return to_numpy(self.candidates->arcs.tree(view(on)));
           })
      // Returns false, and adds nothing, if the problem would be too large.
      .def("decompose",
           [](Handle self, int form, bool projective, bool with_repair, Problem& problem) {
             const Candidates& all = *self.candidates;
             require(problem.part_count() >= all.arcs.size(), "the problem lacks the arcs");
             const Decomposition chosen{form};
             if (problem_size(all.arcs, all.kinds, chosen, projective) > kLargestProblem)
               return false;
             const Released released;
             decompose(self.candidates, chosen, projective, with_repair, problem);
             return true;
           });

  nb::class_<AttachmentsHandle>(module, "Attachments")
      // `is_kept` is by arc and relation.
      .def("__init__",
           [](AttachmentsHandle* self, Handle handle, const std::vector<int>& tag_counts,
              const Array<double>& scores, const Array<bool>& is_kept) {
             const Arcs& arcs = handle.candidates->arcs;
             const int count = length(is_kept) / std::max(1, arcs.size());
             require(length(tag_counts) == arcs.words + 1 && tag_counts[0] == 1, "expected tags");
             require_range(tag_counts, 30000, 1);
             const double rows = count_tagged(arcs, [&](int word) { return tag_counts[word]; });
             require(rows * count == scores.size(), "the scores do not fit the candidates");
             Lists<int> relations;
             for (const bool* row = is_kept.data(); length(relations) < arcs.size(); row += count) {
               for (int relation = 0; relation < count; ++relation) {
                 if (row[relation]) relations.push(relation);
               }
               relations.close();
             }
             new (self) AttachmentsHandle{std::make_shared<Attachments>(
                 handle.candidates, tag_counts, std::move(relations), view(scores), count)};
           })
      .def("add_to", [](const AttachmentsHandle& self, Problem& problem, int first_part) {
        const Attachments& all = *self.attachments;
        require(first_part >= all.candidates->arcs.size() &&
                    first_part <= problem.part_count() - all.part_count(),
                "the problem lacks the tags and relations");
        const Released released;
        attach(self.attachments, first_part, problem);
      });
}

}  // namespace

}  // namespace ddnlp::dependency

void ddnlp::bind_dependency(nb::module_& module) {
  dependency::bind_features(module);
  dependency::bind_pruner(module);
  dependency::bind_classifier(module);
  dependency::bind_candidates(module);
  dependency::bind_scorer(module);
}

// The features and linear models of the dependency parser, and its problems.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include <bit>

#include "bindings/bindings.hpp"
#include "tasks/dependency/decomposition.hpp"
#include "tasks/dependency/linear.hpp"
#include "tasks/dependency/marginals.hpp"
#include "tasks/dependency/pruner.hpp"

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

struct TreeScorer {
  std::vector<Templates> templates;
  double prior_floor;
};

// Shared with the factors, which may outlive Python's object.
struct CandidatesHandle {
  std::shared_ptr<const Candidates> candidates;
};

// Scores from one array for each kind of part, indexed by the part's words. Stops that lie past an
// array's end score 0.
class ArrayScorer final : public PartScorer {
 public:
  explicit ArrayScorer(const std::vector<std::optional<Strided>>& arrays) : arrays_(arrays) {}

  double score(const Part& part) override {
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
  WeightedScorer(PartScorer& scorer, double weight, double seconds)
      : scorer_(scorer), weight_(weight), clock_(seconds) {}
  double score(const Part& part) override {
    if (++calls_ % 65536 == 0) clock_.check();
    return weight_ * scorer_.score(part);
  }

 private:
  PartScorer& scorer_;
  double weight_;
  Clock clock_;
  std::int64_t calls_ = 0;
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

std::span<const int> checked_heads(const Array<int>& heads, int words) {
  require(length(heads) == words + 1, "expected a head for the root and each word");
  require_range(view(heads).subspan(1), words + 1);
  return view(heads);
}

std::span<const int> checked_tree(const Array<int>& array, int words) {
  const auto heads = checked_heads(array, words);
  for (int m = 1; m <= words; ++m) {
    int word = m;
    for (int steps = 0; steps < words && word > 0; ++steps) word = heads[word];
    require(word == 0, "the heads have a cycle");
  }
  return heads;
}

std::optional<CandidatesHandle> score_candidates(Arcs arcs, Kinds kinds, PartScorer& scorer) {
  if (Candidates::count(arcs, kinds) > kLargestProblem) return std::nullopt;
  return CandidatesHandle{std::make_shared<Candidates>(std::move(arcs), kinds, scorer)};
}

void bind_features(nb::module_& module) {
  nb::class_<Sentence>(module, "DependencySentence")
      .def("__init__",
           [](Sentence* self, const Array<std::uint32_t>& attributes, int width) {
             require(width >= kKnownAttributes && attributes.size() % width == 0 &&
                         attributes.size() > 0 && attributes.size() / width < 30000,
                     "the attributes have the wrong shape");
             new (self) Sentence(view(attributes), width);
           })
      .def_prop_ro("words", &Sentence::words)
      .def("set_prior",
           [](Sentence& self, const Array<double>& marginals) {
             self.set_prior(square(marginals, self.words()));
           })
      .def("guided_by", [](Sentence sentence, const Array<int>& heads) {
        sentence.set_guide(checked_heads(heads, sentence.words()));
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
               checked_heads(heads, sentence.words()), rate);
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
    return to_numpy(nearest_projective(checked_tree(heads, length(heads) - 1)));
  });
}

void bind_classifier(nb::module_& module) {
  nb::class_<Classifier>(module, "Classifier")
      .def("__init__",
           [](Classifier* self, const Templates& templates, const Array<int>& offsets,
              const Array<int>& members, int columns) {
             require(templates.kind == kArc && offsets.size() > 1, "expected arcs and classes");
             require_range(view(members), columns);
             new (self) Classifier(templates, to_lists(view(offsets), view(members)), columns);
           })
      .def("scores",
           [](const Classifier& self, const Array<float>& table, const Sentence& sentence,
              const Array<int>& heads) {
             check_table(table.size(), self.columns());
             check_width(self.templates(), sentence);
             return to_numpy(without_gil([&] {
               return self.scores(view(table), sentence, checked_heads(heads, sentence.words()));
             }));
           })
      .def("learn", [](const Classifier& self, Writable weights, Writable history,
                       const Sentence& sentence, const Array<int>& heads, const Array<int>& gold,
                       float rate, float dropout, std::uint32_t seed) {
        check_width(self.templates(), sentence);
        require(length(gold) == sentence.words(), "expected a class for each word");
        self.learn(training(weights, history, self.columns()), sentence,
                   checked_heads(heads, sentence.words()), view(gold), rate, dropout, seed);
      });
}

void bind_scorer(nb::module_& module) {
  using namespace nb::literals;
  const auto apply = [](const TreeScorer& self, const Weights& table, const Sentence& sentence) {
    for (const Templates& templates : self.templates) check_width(templates, sentence);
    return FeatureScorer(self.templates, table, sentence, self.prior_floor);
  };
  nb::class_<TreeScorer>(module, "TreeScorer")
      .def("__init__",
           [](TreeScorer* self, std::vector<Templates> templates, double prior_floor) {
             require(std::ranges::count(templates, kArc, &Templates::kind) > 0, "arcs are needed");
             new (self) TreeScorer{std::move(templates), prior_floor};
           })
      // With a gold tree, its arcs are allowed too, and the others score 1 more.
      .def(
          "candidates",
          [apply](const TreeScorer& self, const Weights& table, const Sentence& sentence,
                  const Array<bool>& allowed, const std::optional<Array<int>>& gold, float dropout,
                  std::uint32_t seed, double weight, double seconds) {
            const Released released;
            const int words = sentence.words();
            const auto mask = square(allowed, words);
            const auto heads = gold ? checked_heads(*gold, words) : std::span<const int>();
            FeatureScorer scorer = apply(self, table, sentence);
            scorer.practise(heads, dropout, seed);
            Arcs arcs(words, [&](int h, int m) {
              return mask[h * (words + 1) + m] || (gold && heads[m] == h);
            });
            WeightedScorer weighted(scorer, weight, seconds);
            return score_candidates(std::move(arcs), scorer.kinds(), weighted);
          },
          "table"_a, "sentence"_a, "allowed"_a, "gold"_a.none() = nb::none(), "dropout"_a = 0,
          "seed"_a = 0, "weight"_a = 1, "seconds"_a = kInfinity)
      .def("score",
           [apply](const TreeScorer& self, const Weights& table, const Sentence& sentence,
                   const Array<int>& heads) {
             FeatureScorer scorer = apply(self, table, sentence);
             double total = 0;
             for (const Part& part :
                  parts_of_tree(checked_tree(heads, sentence.words()), scorer.kinds())) {
               total += scorer.score(part);
             }
             return total;
           })
      .def("learn",
           [apply](const TreeScorer& self, Writable weights, Writable history, Writable timed,
                   const Sentence& sentence, const Array<int>& gold, float dropout,
                   std::uint32_t seed, const Array<int>& predicted, float limit, float time) {
             const Training tables = training(weights, history);
             FeatureScorer scorer = apply(self, {tables.weights}, sentence);
             scorer.practise(checked_tree(gold, sentence.words()), dropout, seed);
             scorer.learn(tables, training(weights, timed).history,
                          checked_tree(predicted, sentence.words()), limit, time);
           });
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
    Arcs arcs(words, [&](int h, int m) { return scorer.score({kArc, {h, m}}) != kForbidden; });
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
      .def("decompose", [](Handle self, int form, bool projective, Problem& problem) {
        const Candidates& all = *self.candidates;
        require(problem.part_count() >= all.arcs.size(), "the problem lacks the arcs");
        const Decomposition chosen{form};
        if (problem_size(all.arcs, all.kinds, chosen, projective) > kLargestProblem) return false;
        const Released released;
        decompose(self.candidates, chosen, projective, problem);
        return true;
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

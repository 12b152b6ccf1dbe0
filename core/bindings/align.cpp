#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "bindings/bindings.hpp"
#include "bindings/proof.hpp"
#include "engine/solve.hpp"
#include "tasks/align/counts.hpp"
#include "tasks/align/joint.hpp"
#include "tasks/align/posteriors.hpp"
#include "tasks/align/word_index.hpp"

namespace ddnlp {

namespace align {
namespace {

using Words = Array<std::uint64_t>;  // Rows of eight, each a Word.

std::span<const Word> words_of(const Words& rows) {
  require(rows.ndim() == 2 && rows.shape(1) * 8 == sizeof(Word), "a word is eight numbers");
  return {reinterpret_cast<const Word*>(rows.data()), rows.shape(0)};
}

// `lengths` has a row (source words, target words) for each pair.
std::vector<Sentences> block_of(const Words& sources, const Words& targets,
                                const Array<int>& lengths) {
  auto source = words_of(sources), target = words_of(targets);
  std::vector<Sentences> block;
  for (std::size_t k = 0; k + 1 < lengths.size(); k += 2) {
    const int n = lengths.data()[k], m = lengths.data()[k + 1];
    require(n > 0 && m > 0 && n <= length(source) && m <= length(target), "a length is wrong");
    block.push_back({source.first(n), target.first(m)});
    source = source.subspan(n);
    target = target.subspan(m);
  }
  return block;
}

Sentences pair_of(const Words& source, const Words& target) {
  require(source.size() > 0 && target.size() > 0, "a side is empty");
  return {words_of(source), words_of(target)};
}

void make_model(Model* place, const Array<double>& jumps, const Array<float>& prior,
                const Array<float>& boost) {
  require(jumps.size() % 4 == 2, "each direction needs an odd number of jump weights");
  require(prior.size() == kLikenessSteps + 1 && boost.size() == prior.size(), "a table is wrong");
  Model& model = *new (place) Model;
  const std::size_t buckets = jumps.size() / 2;
  for (const int direction : {kForward, kReverse}) {
    for (const double weight : view(jumps).subspan(direction * buckets, buckets)) {
      model.jumps[direction].weights.push_back(weight);
      model.jumps[direction].logs.push_back(std::log(weight));
    }
  }
  std::ranges::copy(view(prior), model.spelling_prior.begin());
  std::ranges::copy(view(boost), model.spelling_boost.begin());
}

void add_level(Model& model, const Array<std::int64_t>& keys, const Array<float>& forward,
               const Array<float>& reverse) {
  require(model.levels.size() < kMaxLevels, "too many levels");
  require(keys.size() == forward.size() && keys.size() == reverse.size(), "sizes differ");
  const nb::gil_scoped_release released;
  std::vector<WeightTable::Entry> entries(keys.size());
  for (std::size_t k = 0; k < keys.size(); ++k) {
    entries[k] = {static_cast<PairKey>(keys.data()[k]), forward.data()[k], reverse.data()[k]};
  }
  model.levels.emplace_back(entries);
}

void make_chain(Chain* place, const Array<double>& link, const Array<double>& adjacent,
                const Array<double>& null, const Array<double>& jumps) {
  const int words = length(null), width = (length(jumps) - 3) / 2;
  require(words > 0 && width > 0 && length(jumps) == 2 * width + 3 &&
              link.size() == null.size() * width &&
              (adjacent.size() == 0 || adjacent.size() == link.size()),
          "the scores' shapes do not fit");
  new (place) Chain{words, width, copy(link), copy(adjacent), copy(null), copy(jumps)};
}

std::shared_ptr<Joint> make_joint(const Chain& forward, const Chain& reverse) {
  require(forward.words == reverse.width && forward.width == reverse.words &&
              forward.adjacent.size() == reverse.adjacent.size(),
          "the directions' shapes do not fit");
  return std::make_shared<Joint>(Chains{forward, reverse});
}

struct JointHandle {
  std::shared_ptr<Joint> joint;
};

void check_signals() {
  const nb::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

nb::list links_of(const Solution& solution, int targets) {
  nb::list links;
  for (const int part : solution.parts)
    links.append(nb::make_tuple(part / targets, part % targets));
  return links;
}

// For each pair: (the solutions' links, their scores by Joint::score and by the solver, rest_bound,
// iterations, branches, constraints, seconds of solving, proof).
nb::list align_block(const Model& model, const Scoring& scoring, const Words& sources,
                     const Words& targets, const Array<int>& lengths, const Options& options,
                     double time_limit, bool interruptible) {
  const auto block = block_of(sources, targets, lengths);
  std::vector<std::tuple<Result, std::vector<double>, double>> aligned;
  {
    const nb::gil_scoped_release released;
    for (const Sentences& pair : block) {
      Clock clock(time_limit, interruptible ? check_signals : std::function<void()>());
      const auto joint = std::make_shared<Joint>(score_chains(model, pair, scoring));
      const double scored = clock.seconds();
      Result result = solve(joint->problem(), options, clock);
      result.marginals = std::vector<double>();
      std::vector<double> scores;
      for (const Solution& found : result.solutions) scores.push_back(joint->score(found.parts));
      aligned.emplace_back(std::move(result), std::move(scores), clock.seconds() - scored);
    }
  }
  nb::list rows;
  for (int k = 0; k < length(block); ++k) {
    const auto& [result, scores, seconds] = aligned[k];
    nb::list claimed, answers;
    for (const Solution& solution : result.solutions) {
      claimed.append(solution.score);
      answers.append(links_of(solution, length(block[k].target)));
    }
    rows.append(nb::make_tuple(answers, scores, claimed, result.rest_bound, result.iterations,
                               result.branches, result.constraints, seconds,
                               proof_steps(result.proof)));
  }
  return rows;
}

template <auto method>
auto look_up(WordIndex& index, const nb::bytes& text) {
  const std::string_view words(text.c_str(), text.size());
  std::vector<int> numbers;
  {
    const nb::gil_scoped_release released;
    numbers = (index.*method)(words);
  }
  return to_numpy(std::move(numbers));
}

// The mean of the two directions' posteriors, by part.
auto link_posteriors(const Model& model, const Words& source, const Words& target) {
  const Sentences pair = pair_of(source, target);
  std::vector<double> means;
  {
    const nb::gil_scoped_release released;
    Posteriors posteriors;
    posteriors.compute(model, pair, true);
    for (int i = 0; i < length(pair.source); ++i) {
      for (int j = 0; j < length(pair.target); ++j) {
        means.push_back((posteriors.forward.at(j, i) + posteriors.reverse.at(i, j)) / 2);
      }
    }
  }
  return to_numpy(std::move(means));
}

void bind_training(nb::module_& module) {
  nb::class_<WordIndex>(module, "WordIndex")
      .def(nb::init<>())
      .def("add", &look_up<&WordIndex::add>)
      .def("find", &look_up<&WordIndex::find>)
      .def("words", [](const WordIndex& index) {
        return nb::bytes(index.words().data(), index.words().size());
      });

  nb::class_<Model>(module, "AlignmentTables")
      .def("__init__", &make_model)
      .def("add_level", &add_level)
      .def(
          "chains",
          [](const Model& model, const Scoring& scoring, const Words& source, const Words& target) {
            const Sentences pair = pair_of(source, target);
            const nb::gil_scoped_release released;
            auto [forward, reverse] = score_chains(model, pair, scoring);
            return std::pair(std::move(forward), std::move(reverse));
          })
      .def("posteriors", &link_posteriors)
      .def("align", &align_block);

  nb::class_<Pass>(module, "AlignmentPass").def(nb::init<bool, int, bool, float, float>());
  nb::class_<Counts>(module, "AlignmentCounts")
      .def(nb::init<>())
      .def("add",
           [](Counts& counts, const Model& model, const Pass& pass, const Words& sources,
              const Words& targets, const Array<int>& lengths) {
             require(pass.level >= 0 && pass.level < kMaxLevels, "there is no such level");
             const auto block = block_of(sources, targets, lengths);
             const nb::gil_scoped_release released;
             counts.add(model, pass, block);
           })
      .def("take_links", [](Counts& counts) { return to_numpy(counts.take_links()); })
      .def("jumps", [](const Counts& counts) { return to_numpy(counts.jumps()); });
}

void bind_decoding(nb::module_& module) {
  nb::class_<Scoring>(module, "AlignmentScoring").def(nb::init<bool, double, double, double>());
  nb::class_<Chain>(module, "AlignmentChain")
      .def("__init__", &make_chain)
      .def("factor", [](const Chain& chain) {
        return make_factor<ChainFactor>(std::make_shared<Chain>(chain));
      });
  nb::class_<JointHandle>(module, "AlignmentJoint")
      .def("__init__",
           [](JointHandle* place, const Chain& forward, const Chain& reverse) {
             new (place) JointHandle{make_joint(forward, reverse)};
           })
      .def("factor", [](const JointHandle& handle,
                        bool reverse) { return FactorHandle{handle.joint->factor(reverse)}; })
      .def("score",
           [](const JointHandle& handle, const std::vector<int>& parts) {
             require_range(parts, handle.joint->sources() * handle.joint->targets());
             return handle.joint->score(parts);
           })
      .def("add_repair", [](const JointHandle& handle, Problem& problem) {
        require(problem.part_count() == handle.joint->sources() * handle.joint->targets(),
                "the problem has other parts than the links");
        handle.joint->add_repair(problem);
      });
}

}  // namespace
}  // namespace align

void bind_align(nb::module_& module) {
  align::bind_decoding(module);
  align::bind_training(module);
}

}  // namespace ddnlp

// Each function fills a row of `answers` for each item, and returns the items' scores and bounds.
#include "bindings/bindings.hpp"
#include "tasks/batches/decoders.hpp"

namespace ddnlp::batches {

namespace {

using Answers = nb::ndarray<std::int64_t, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

// Calls decode(its scores, the first lengths[item] places of its answer).
template <class Decode>
nb::tuple each_item(const Array<double>& arrays, const Array<int>& lengths, Answers& answers,
                    Decode decode) {
  require(arrays.ndim() == 3 && arrays.shape(0) == lengths.size() &&
              answers.shape(0) == lengths.size() && answers.shape(1) == arrays.shape(1),
          "the batch's arrays do not fit");
  require_range(view(lengths), answers.shape(1) + 1);
  std::vector<double> scores(lengths.size(), kForbidden), bounds(lengths.size(), kInfinity);
  {
    const nb::gil_scoped_release released;
    for (std::size_t item = 0; item < lengths.size(); ++item) {
      within_budget([&] {
        const Found found =
            decode(arrays.data() + item * arrays.shape(1) * arrays.shape(2),
                   std::span(answers.data() + item * answers.shape(1), lengths.data()[item]));
        scores[item] = found.score;
        bounds[item] = found.bound;
      });
    }
  }
  return nb::make_tuple(to_numpy(std::move(scores)), to_numpy(std::move(bounds)));
}

nb::tuple best_chains(const Array<double>& emissions, const Array<int>& lengths, Answers tags,
                      const Array<double>& transitions, const Array<double>& start,
                      const Array<double>& end) {
  require(emissions.ndim() == 3 && emissions.shape(2) == start.size() &&
              end.size() == start.size() && transitions.size() == start.size() * start.size(),
          "the labels' arrays do not fit");
  Chains chains(view(transitions), view(start), view(end));
  return each_item(emissions, lengths, tags, [&](const double* scores, auto answer) {
    return chains.decode(scores, answer);
  });
}

// The lengths count the root.
nb::tuple best_trees(const Array<double>& arcs, const Array<int>& lengths, Answers heads) {
  require(arcs.ndim() == 3 && arcs.shape(1) == arcs.shape(2), "the arcs must be square");
  Trees trees;
  return each_item(arcs, lengths, heads, [&](const double* scores, auto answer) {
    return trees.decode(scores, static_cast<int>(arcs.shape(2)), answer);
  });
}

nb::tuple best_matchings(const Array<double>& links, const Array<int>& sources, Answers chosen,
                         double seconds) {
  return each_item(links, sources, chosen, [&](const double* scores, auto answer) {
    Clock clock(seconds);
    const int targets = static_cast<int>(links.shape(2));
    return best_matching(scores, targets, answer, clock);
  });
}

}  // namespace

}  // namespace ddnlp::batches

void ddnlp::bind_batches(nb::module_& module) {
  module.def("best_chains", &batches::best_chains);
  module.def("best_trees", &batches::best_trees);
  module.def("best_matchings", &batches::best_matchings);
}

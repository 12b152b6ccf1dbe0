#include "bindings/bindings.hpp"
#include "factors/arborescence.hpp"
#include "factors/hypergraph_factor.hpp"
#include "factors/oracle.hpp"

namespace ddnlp {

namespace {

// `best` is borrowed: Python's problem keeps it alive while the core's is solved.
FactorHandle oracle(int size, nb::handle best) {
  return make_factor<OracleFactor>(size, [=](std::span<const double> scores, Answer& answer) {
    const nb::gil_scoped_acquire gil;
    const nb::object found =
        best.attr("_checked_best")(to_numpy(std::vector(scores.begin(), scores.end())));
    if (found.is_none()) return false;
    const auto parts = nb::cast<Array<int>>(found[0]);
    require_range(view(parts), size);
    answer = {nb::cast<double>(found[1]), copy(parts), {}};
    return true;
  });
}

std::shared_ptr<Hypergraph> hypergraph(int nodes, int root, const Array<int>& heads,
                                       const Array<double>& weights, const Array<int>& tail_offsets,
                                       const Array<int>& tails, const Array<int>& part_offsets,
                                       const Array<int>& parts) {
  const EdgeList edges{copy(heads), copy(weights), std::vector(heads.size(), kNoLabel),
                       to_lists(view(tail_offsets), view(tails)),
                       to_lists(view(part_offsets), view(parts))};
  for (const auto size : {weights.size(), edges.tails.size(), edges.parts.size()}) {
    require(size == heads.size(), "the edges' arrays differ in length");
  }
  for (const auto indices : {view(heads), view(tails), std::span<const int>(&root, 1)}) {
    require_range(indices, nodes);
  }
  return std::make_shared<Hypergraph>(nodes, root, edges);
}

FactorHandle arborescence(int nodes, const Array<int>& ends, bool single_root) {
  require(nodes > 0, "a tree needs a root");
  require_range(view(ends), nodes);
  std::vector<Arc> arcs;
  for (std::size_t i = 0; i + 1 < ends.size(); i += 2)
    arcs.push_back({ends.data()[i], ends.data()[i + 1]});
  return make_factor<ArborescenceFactor>(nodes, std::move(arcs), single_root);
}

}  // namespace

void bind_factors(nb::module_& module) {
  module.def("arborescence", &arborescence);
  module.def("oracle", &oracle);
  nb::class_<Hypergraph>(module, "Hypergraph")
      .def(nb::new_(&hypergraph))
      .def("factor", [](const Hypergraph& graph, int size) {
        require_range(graph.edges().parts.items(), size);
        return make_factor<HypergraphFactor>(size, std::make_shared<Hypergraph>(graph));
      });
}

}  // namespace ddnlp

#include <nanobind/stl/vector.h>

#include "bindings/bindings.hpp"
#include "factors/hypergraph_factor.hpp"
#include "search/paths/path_solver.hpp"

namespace ddnlp {

void bind_paths(nb::module_& module) {
  nb::class_<PathProblem>(module, "PathProblem")
      .def_prop_ro("label_count",
                   [](const PathProblem& problem) { return problem.outputs().size(); })
      .def_ro("lowest_part_scores", &PathProblem::lowest_part_scores)
      .def("solve",
           [](PathProblem& problem, const Options& options, int method, int beam_width,
              bool distinct, double bytes, double time_limit, bool interruptible) {
             require(beam_width > 0, "a beam needs a width");
             const nb::gil_scoped_release released;
             Clock clock(time_limit, signal_poll(interruptible));
             const PathOptions path_options{PathMethod{method}, beam_width, distinct, bytes};
             return solve_paths(problem, options, path_options, clock);
           })
      .def("unfold", [](PathProblem& problem, double bytes, double time_limit, bool interruptible) {
        std::shared_ptr<const Hypergraph> graph;
        {
          const nb::gil_scoped_release released;
          Clock clock(time_limit, signal_poll(interruptible));
          graph = unfold_best_paths(problem, bytes, clock);
        }
        const int labels = length(problem.outputs());
        return graph ? nb::cast(make_factor<HypergraphFactor>(labels, graph)) : nb::none();
      });
}

}  // namespace ddnlp

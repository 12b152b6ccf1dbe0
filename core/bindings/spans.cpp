#include "bindings/bindings.hpp"
#include "tasks/spans/headed_chart.hpp"

void ddnlp::bind_spans(nb::module_& module) {
  module.def("headed_chart", [](const Array<int>& cells, const Array<int>& needed,
                                const Array<double>& arcs, bool arcs_are_parts) {
    require(arcs.ndim() == 2 && arcs.shape(0) == arcs.shape(1) && arcs.shape(0) > 1 &&
                arcs.shape(0) < 1000,
            "expected a score for each arc");
    const int side = static_cast<int>(arcs.shape(0));
    require_range(view(cells), side * side - 1);
    require_range(view(needed), side * side);
    require(std::ranges::all_of(view(cells), [&](int cell) { return cell / side <= cell % side; }),
            "a span ends before it starts");
    return FactorHandle{spans::headed_chart(std::make_shared<spans::Choices>(
        side - 1, view(cells), view(needed), view(arcs), arcs_are_parts))};
  });
}

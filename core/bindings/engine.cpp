#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "bindings/bindings.hpp"
#include "bindings/proof.hpp"
#include "engine/active_set.hpp"
#include "engine/solve.hpp"

namespace ddnlp {

namespace {

void add_variables(Problem& problem, const Array<double>& scores) {
  for (const double score : view(scores)) {
    problem.scores.push_back(score == kForbidden ? 0 : score);
    problem.fixed.push_back(score == kForbidden ? Fix::kOff : Fix::kFree);
  }
}

// Constraint r has the terms from starts[r] up to starts[r + 1], over distinct parts.
void add_rows(Problem& problem, const Array<int>& starts, const Array<int>& parts,
              const Array<double>& coefficients, const Array<double>& limits,
              const Array<bool>& is_equality) {
  const auto lists = to_lists(view(starts), view(parts));
  require(parts.size() == coefficients.size() && lists.size() == limits.size() &&
              lists.size() == is_equality.size(),
          "the constraints' arrays differ in length");
  require_range(view(parts), problem.part_count());
  const double* coefficient = coefficients.data();
  for (int row = 0; row < length(lists); ++row) {
    std::vector<Term> terms;
    for (const int part : lists[row]) terms.push_back({part, *coefficient++});
    problem.add_row(std::move(terms), limits.data()[row], is_equality.data()[row]);
  }
}

// No values here can make a bound wrong. Those that do not fit the problem are left out.
void start_from(Problem& problem, const Array<double>& weights, const Array<double>& multipliers,
                const Array<double>& marginals, double step) {
  problem.first_weights = copy(weights);
  problem.first_multipliers = copy(multipliers);
  problem.first_multipliers.resize(problem.row_count());
  if (length(marginals) == problem.part_count()) problem.warm = {copy(marginals), step};
}

void fix(Problem& problem, const Array<int>& parts, bool on) {
  require_range(view(parts), problem.part_count());
  const Fix value = on ? Fix::kOn : Fix::kOff;
  for (const int part : view(parts)) {
    if (problem.fixed[part] == Fix::kFree) problem.fixed[part] = value;
    // Fixed both ways: no answer obeys 0 = 1.
    if (problem.fixed[part] != value) problem.add_row({}, 1, true);
  }
}

// For tests: factor f's best answer, max-marginals and quadratic step under the problem's fixings.
nb::object probe(Problem& problem, int f, const Array<double>& scores, double penalty) {
  require(f >= 0 && f < problem.factor_count() && scores.size() == problem.scopes[f].size(),
          "the scores do not fit a factor");
  std::vector<Fix> fixed;
  for (int part : problem.scopes[f]) fixed.push_back(problem.fixed[part]);
  Clock clock(kInfinity);
  const Query query{view(scores), fixed, clock};
  Factor& factor = *problem.factors[f];
  Answer answer;
  if (!factor.maximize(query, answer)) return nb::none();
  std::vector<double> on(fixed.size(), answer.value(query.scores)), off = on, step = on,
                                                                    scratch = on;
  factor.max_marginals(query, on, off);
  if (!factor.project(query, penalty, step))
    ActiveSet().project(factor, query, penalty, 1000, step, scratch);
  return nb::make_tuple(double{answer.own}, answer.parts, to_numpy(on), to_numpy(off),
                        to_numpy(step));
}

// The problem is used up.
Result run(Problem& problem, const Options& options, double time_limit, bool interruptible) {
  const nb::gil_scoped_release released;
  Clock clock(time_limit, signal_poll(interruptible));
  return solve(std::exchange(problem, {}), options, clock);
}

}  // namespace

void bind_engine(nb::module_& module) {
  nb::class_<FactorHandle>(module, "Factor");

  nb::class_<Options>(module, "Options")
      .def("__init__",
           [](Options* options, int solver, int step_rule, double step_constant, bool exact,
              std::int64_t max_iterations, int k_best, bool trace, bool proof) {
             new (options) Options{Solver{solver}, StepRule{step_rule},
                                   step_constant,  exact,
                                   max_iterations, k_best,
                                   trace,          proof};
           })
      .def("take_snapshots", [](Options& options, int limit) {
        options.snapshots = limit;
        options.trace |= limit > 0;
      });

  nb::class_<Result>(module, "Result")
      .def_ro("rest_bound", &Result::rest_bound)
      .def_ro("key_bound", &Result::key_bound)
      .def_ro("iterations", &Result::iterations)
      .def_ro("branches", &Result::branches)
      .def_ro("constraints", &Result::constraints)
      .def("marginals", [](const Result& result) { return to_numpy(result.marginals); })
      .def("dual_point",
           [](const Result& result) {
             return nb::make_tuple(to_numpy(result.weights), to_numpy(result.multipliers),
                                   result.step);
           })
      .def("snapshots",
           [](const Result& result) {
             const Snapshots& all = result.snapshots;
             nb::list taken;
             for (const Snapshot& shot : all.taken) {
               taken.append(nb::make_tuple(shot.iteration, shot.point, shot.free_parts, shot.solved,
                                           to_numpy(shot.values), to_numpy(shot.slots), shot.labels,
                                           shot.shifts, shot.multipliers));
             }
             return nb::make_tuple(to_numpy(all.parts), to_numpy(all.factors), taken);
           })
      .def("proof", [](const Result& result) { return proof_steps(result.proof); })
      .def("solutions",
           [](const Result& result) {
             nb::list solutions;
             for (const auto& [score, parts, labels] : result.solutions) {
               solutions.append(nb::make_tuple(score, to_numpy(parts), labels));
             }
             return solutions;
           })
      .def("trace", [](const Result& result) {
        nb::list points;
        for (const auto& [dual, primal, step, disagreements, branch] : result.trace) {
          points.append(nb::make_tuple(dual, primal, step, disagreements, branch));
        }
        return points;
      });

  nb::class_<Problem>(module, "Problem")
      .def(nb::init<>())
      .def_rw("labelled_factor", &Problem::labelled_factor)
      .def_rw("score_step", &Problem::score_step)
      .def_prop_ro("part_count", &Problem::part_count)
      .def_prop_ro("row_count", &Problem::row_count)
      .def("probe", &probe)
      .def("add_variables", &add_variables)
      .def("add_factor",
           [](Problem& problem, const FactorHandle& handle, const Array<int>& scope) {
             require(handle.factor->size() == length(scope), "the scope does not fit the factor");
             require_range(view(scope), problem.part_count());
             problem.add_factor(handle.factor, view(scope));
           })
      .def("add_rows", &add_rows)
      .def("add_hint",
           [](Problem& problem, const Array<int>& on) {
             require_range(view(on), problem.part_count());
             problem.hints.add(view(on));
           })
      .def("distinguish",
           [](Problem& problem, const Array<int>& parts) {
             require_range(view(parts), problem.part_count());
             require(std::ranges::is_sorted(view(parts)), "the parts must be in rising order");
             problem.distinct = copy(parts);
           })
      .def("start_from", &start_from)
      .def("fix", &fix)
      .def("solve", &run);
}

}  // namespace ddnlp

// A problem as a linear program, for HiGHS.
#include <nanobind/stl/optional.h>

#include "bindings/bindings.hpp"
#include "engine/solve.hpp"

namespace ddnlp {

namespace {

nb::tuple rows_of(const LinearProgram& program) {
  std::vector<int> starts, columns;
  std::vector<double> coefficients;
  for (int row = 0; row < length(program.rows); ++row) starts.push_back(program.rows.start(row));
  for (const auto [column, coefficient] : program.rows.items()) {
    columns.push_back(column);
    coefficients.push_back(coefficient);
  }
  return nb::make_tuple(to_numpy(program.row_lower), to_numpy(program.row_upper), to_numpy(starts),
                        to_numpy(columns), to_numpy(coefficients));
}

// Gives the columns and the rows; or the number of a factor that has no LP form; or None if the
// budget ends. The first columns are the parts. Costly factors are pruned for `keep` answers, or
// not at all for 0.
nb::object linearize(Problem& problem, int keep, double time_limit) {
  LinearProgram program;
  for (int part = 0; part < problem.part_count(); ++part) {
    const Fix fixed = problem.fixed[part];
    program.add_column(problem.scores[part], fixed == Fix::kOn, fixed != Fix::kOff, true);
  }
  for (int row = 0; row < problem.row_count(); ++row) {
    const double limit = problem.limits[row];
    program.add_row({problem.rows[row].begin(), problem.rows[row].end()},
                    problem.is_equality[row] ? limit : -kInfinity, limit);
  }
  try {
    Clock clock(time_limit);
    const bool costly = std::ranges::any_of(problem.factors, &Factor::costly);
    const auto factors = keep > 0 && costly ? cheap_factors(problem, keep, clock) : problem.factors;
    if (length(factors) < problem.factor_count()) program.add_row({}, 1, 1);
    for (int f = 0; f < std::min(length(factors), problem.factor_count()); ++f) {
      std::vector<Fix> fixed;
      for (int part : problem.scopes[f]) fixed.push_back(problem.fixed[part]);
      const std::vector<double> zeros(fixed.size());
      if (!factors[f]->linearize({zeros, fixed, clock}, problem.scopes[f], program))
        return nb::int_(f);
    }
  } catch (const OutOfBudget&) {
    return nb::none();
  }
  const std::vector<int> integer(program.is_integer.begin(), program.is_integer.end());
  return nb::make_tuple(nb::make_tuple(to_numpy(program.costs), to_numpy(program.column_lower),
                                       to_numpy(program.column_upper), to_numpy(integer)),
                        rows_of(program));
}

nb::tuple separate(const Problem& problem, const Array<double>& values) {
  require(length(values) >= problem.part_count(), "there must be a value for each part");
  LinearProgram cuts;
  std::vector<double> local;
  for (int f = 0; f < problem.factor_count(); ++f) {
    local.clear();
    for (int part : problem.scopes[f]) local.push_back(values.data()[part]);
    problem.factors[f]->separate(local, problem.scopes[f], cuts);
  }
  return rows_of(cuts);
}

}  // namespace

void bind_linear(nb::module_& module) {
  module.def("linearize", &linearize);
  module.def("separate", &separate);
}

}  // namespace ddnlp

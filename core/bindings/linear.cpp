// Linear constraints that are held back, and a problem as a linear program for HiGHS.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "bindings/bindings.hpp"
#include "engine/expressions.hpp"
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

// The constraints of one comparison. It keeps Python's arrays alive.
class Block {
 public:
  // Numbers and coefficients, and perhaps the starts, literals and weights of sums.
  using Given =
      std::tuple<Array<int>, Array<double>,
                 std::optional<std::tuple<Array<std::int64_t>, Array<int>, Array<double>>>>;

  Block(std::vector<Given> given, Array<double> constant, int size, bool is_equality)
      : given_(std::move(given)),
        constant_(std::move(constant)),
        excess_{size, {}, view(constant_)},
        is_equality_(is_equality) {
    const auto fits = [&](std::size_t count) { return count == 1 || std::cmp_equal(count, size); };
    require(fits(constant_.size()), "the constant does not fit");
    for (const auto& [numbers, coefficients, sums] : given_) {
      require(fits(numbers.size()) && fits(coefficients.size()), "a term does not fit");
      auto& own =
          excess_.summands.emplace_back(Expressions::Summand{view(numbers), view(coefficients)});
      if (sums) {
        const auto& [starts, literals, weights] = *sums;
        own = {own.numbers, own.coefficients, view(starts), view(literals), view(weights)};
        require_range(own.numbers, length(starts) - 1);
        require(starts.size() > 0 && own.starts.front() == 0 &&
                    own.starts.back() == length(literals) && weights.size() == literals.size() &&
                    std::ranges::is_sorted(own.starts),
                "the sums' arrays do not fit");
      }
      for (const int literal : sums ? own.literals : own.numbers) {
        variables_ = std::max({variables_, literal + 1, -literal});
      }
    }
  }

  // `truth` has 1 - x for each variable from the last to the first, and then each x.
  [[nodiscard]] nb::tuple violated(const Array<double>& truth, double by) const {
    require(length(truth) >= 2 * variables_, "there must be a value for each literal");
    std::vector<int> places;
    std::vector<double> misses;
    for (const auto [place, miss] :
         excess_.exceeding(truth.data() + truth.size() / 2, by, is_equality_)) {
      places.push_back(place);
      misses.push_back(miss);
    }
    return nb::make_tuple(to_numpy(std::move(places)), to_numpy(std::move(misses)));
  }

  // The starts, parts, coefficients and limits of the constraints at these places.
  [[nodiscard]] nb::tuple rows(const Array<int>& places) const {
    require_range(view(places), excess_.size);
    std::vector<int> starts{0}, parts;
    std::vector<double> coefficients, limits;
    std::vector<Term> terms;
    for (const int place : view(places)) {
      limits.push_back(-excess_.write_out(place, terms));
      for (const auto [part, coefficient] : terms) {
        parts.push_back(part);
        coefficients.push_back(coefficient);
      }
      starts.push_back(length(parts));
    }
    return nb::make_tuple(to_numpy(std::move(starts)), to_numpy(std::move(parts)),
                          to_numpy(std::move(coefficients)), to_numpy(std::move(limits)));
  }

 private:
  std::vector<Given> given_;
  Array<double> constant_;
  Expressions excess_;
  int variables_ = 0;
  bool is_equality_;
};

}  // namespace

void bind_linear(nb::module_& module) {
  nb::class_<Block>(module, "Block")
      .def(nb::init<std::vector<Block::Given>, Array<double>, int, bool>())
      .def("violated", &Block::violated)
      .def("rows", &Block::rows);
  module.def("linearize", &linearize);
  module.def("separate", &separate);
}

}  // namespace ddnlp

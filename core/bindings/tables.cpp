// Many small factors at once: a call from Python for each would cost more than solving them.
#include "bindings/bindings.hpp"
#include "engine/problem.hpp"
#include "factors/logic.hpp"
#include "factors/table.hpp"

namespace ddnlp {

namespace {

// Factor f is over literals[offsets[f]:offsets[f + 1]], where ~p negates part p. Row f of `counts`
// has the least and the most true literals, or a negative least for OR-with-output.
void add_logic(Problem& problem, const Array<int>& offsets, const Array<int>& literals,
               const Array<int>& counts) {
  const auto lists = to_lists(view(offsets), view(literals));
  require(counts.size() == 2 * lists.size(), "each logic factor needs two counts");
  require_range(view(literals), problem.part_count(), -problem.part_count());
  std::vector<int> scope;
  for (int f = 0; f < length(lists); ++f) {
    std::vector<char> negated;
    scope.clear();
    for (int literal : lists[f]) {
      negated.push_back(literal < 0);
      scope.push_back(literal < 0 ? ~literal : literal);
    }
    const int least = counts.data()[2 * f], most = counts.data()[2 * f + 1];
    if (least >= 0) {
      problem.add_factor(std::make_shared<CountFactor>(std::move(negated), least, most), scope);
    } else {
      require(!scope.empty(), "OR-with-output needs an output");
      problem.add_factor(std::make_shared<OrOutFactor>(std::move(negated)), scope);
    }
  }
}

void add_pairs(Problem& problem, const Array<int>& pairs, const Array<double>& scores) {
  require(pairs.size() == 2 * scores.size(), "each pair needs a score");
  require_range(view(pairs), problem.part_count());
  for (std::size_t i = 0; i < scores.size(); ++i) {
    const auto scope = view(pairs).subspan(2 * i, 2);
    if (scores.data()[i] == kForbidden) {
      problem.add_factor(std::make_shared<CountFactor>(std::vector<char>(2), 0, 1), scope);
    } else {
      problem.add_factor(std::make_shared<PairFactor>(scores.data()[i]), scope);
    }
  }
}

// Variable v has the states states[state_offsets[v]:state_offsets[v + 1]], each a part, or -1 for
// the state in which none is on. Table t is over scopes[scope_offsets[t]:scope_offsets[t + 1]], and
// the tables' scores follow each other, each with its last variable changing fastest.
void add_tables(Problem& problem, const Array<int>& state_offsets, const Array<int>& state_parts,
                const Array<int>& scope_offsets, const Array<int>& scope_variables,
                const Array<double>& scores) {
  const auto states = to_lists(view(state_offsets), view(state_parts));
  const auto scopes = to_lists(view(scope_offsets), view(scope_variables));
  require_range(states.items(), problem.part_count(), -1);
  require_range(scopes.items(), length(states));
  std::size_t next = 0;
  std::vector<int> scope, digits, row;
  for (int t = 0; t < length(scopes); ++t) {
    Lists<int> locals;
    double size = 1;
    scope.clear();
    for (int v : scopes[t]) {
      for (int part : states[v]) {
        locals.push(part < 0 ? -1 : length(scope));
        if (part >= 0) scope.push_back(part);
      }
      locals.close();
      size *= length(states[v]);
    }
    require(size <= static_cast<double>(scores.size() - next), "a table lacks scores");
    auto table = std::make_shared<Table>();
    digits.assign(locals.size(), 0);
    for (const std::size_t end = next + static_cast<std::size_t>(size); next < end; ++next) {
      row.clear();
      for (int i = 0; i < length(digits); ++i) {
        if (locals[i][digits[i]] >= 0) row.push_back(locals[i][digits[i]]);
      }
      if (scores.data()[next] != kForbidden) table->add(row, scores.data()[next]);
      for (int i = length(digits) - 1; i >= 0 && ++digits[i] == length(locals[i]); --i)
        digits[i] = 0;
    }
    problem.add_factor(std::make_shared<TableFactor>(length(scope), std::move(table)), scope);
  }
}

void add_groups(Problem& problem, const Array<int>& offsets, const Array<int>& parts) {
  const auto groups = to_lists(view(offsets), view(parts));
  require_range(groups.items(), problem.part_count());
  for (int g = 0; g < length(groups); ++g) problem.groups.add(groups[g]);
}

}  // namespace

void bind_tables(nb::module_& module) {
  module.def("add_logic", &add_logic);
  module.def("add_pairs", &add_pairs);
  module.def("add_tables", &add_tables);
  module.def("add_groups", &add_groups);
}

}  // namespace ddnlp

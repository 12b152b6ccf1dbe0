#include "engine/pruning.hpp"

#include <algorithm>

namespace ddnlp {

namespace {

bool propagate_rows(Dual& dual) {
  for (bool changed = true; std::exchange(changed, false);) {
    const auto fix = [&](int part, Fix value) {
      dual.fix(part, value);
      changed = true;
    };
    for (int row = 0; row < dual.problem().row_count(); ++row) {
      if (row % 1024 == 1023) dual.clock().check();
      if (!propagate_row(dual.problem(), row, dual.state().fixed, fix)) return false;
    }
  }
  return true;
}

}  // namespace

bool fix_parts(Dual& dual, double slack) {
  const Problem& problem = dual.problem();
  std::vector<double> loss_on(problem.part_count()), loss_off(problem.part_count()), on, off;
  for (int f = 0; f < problem.factor_count(); ++f) {
    if (f % 1024 == 1023) dual.clock().check();
    const auto scope = problem.scopes[f];
    const double best = dual.value(f);
    on.assign(scope.size(), best);
    off.assign(scope.size(), best);
    dual.factor(f).max_marginals(dual.query(f), on, off);
    for (int local = 0; local < length(scope); ++local) {
      loss_on[scope[local]] += std::max(0.0, best - on[local]);
      loss_off[scope[local]] += std::max(0.0, best - off[local]);
    }
  }
  const auto too_much = [&](double loss) { return loss > slack || loss == kInfinity; };
  for (int part = 0; part < problem.part_count(); ++part) {
    if (dual.fixed(part) != Fix::kFree) continue;
    const bool not_on = too_much(loss_on[part]), not_off = too_much(loss_off[part]);
    if (not_on && not_off) return false;
    if (not_on || not_off) dual.fix(part, not_on ? Fix::kOff : Fix::kOn);
  }
  return propagate_rows(dual);
}

std::optional<double> prune_factors(Dual& dual, double slack, int keep, double effort) {
  std::vector<std::pair<int, std::shared_ptr<Factor>>> replacements;
  double least_loss = kInfinity;
  for (int f = 0; f < dual.problem().factor_count(); ++f) {
    Pruned pruned = dual.factor(f).prune(dual.query(f), {dual.value(f) - slack, keep, effort});
    if (pruned.factor) {
      replacements.emplace_back(f, std::move(pruned.factor));
      least_loss = std::min(least_loss, dual.value(f) - pruned.dropped);
    } else if (dual.factor(f).costly()) {
      return std::nullopt;
    }
  }
  for (auto& [f, factor] : replacements) dual.replace_factor(f, std::move(factor));
  return least_loss;
}

}  // namespace ddnlp

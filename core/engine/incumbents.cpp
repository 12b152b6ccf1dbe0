#include "engine/incumbents.hpp"

#include <algorithm>
#include <iterator>

#include "engine/pairs.hpp"

namespace ddnlp {

namespace {

BestList::Identity key_in(const std::optional<std::vector<int>>& distinct) {
  if (!distinct) return {};
  return [&distinct](const Solution& solution) {
    std::vector<int> key;
    std::ranges::set_intersection(solution.parts, *distinct, std::back_inserter(key));
    return key;
  };
}

}  // namespace

Incumbents::Incumbents(const Layout& layout, int keep)
    : BestList(keep, key_in(layout.problem.distinct)), layout_(layout) {}

bool Incumbents::closes(double bound) const {
  return bound == kForbidden || bound - threshold() <= tolerance_up_to(threshold());
}

double Incumbents::tolerance_up_to(double bound) const {
  return tolerance_.value_or(closing_gap(std::max(threshold(), -bound)));
}

void Incumbents::clear_own() {
  own_ = 0;
  paid_pairs_ = 0;
  pair_owns_.resize(layout_.problem.factor_count());
}

void Incumbents::offer(const Dual& dual, std::span<const int> parts) {
  const Problem& problem = layout_.problem;
  assignment_.assign(problem.part_count(), Fix::kOff);
  for (int part : parts) assignment_[part] = Fix::kOn;
  for (int part = 0; part < problem.part_count(); ++part) {
    if (dual.fixed(part) != Fix::kFree && dual.fixed(part) != assignment_[part]) return;
  }
  clear_own();
  for (int f = 0; f < problem.factor_count(); ++f) {
    if (!extend(dual, f, true)) return;
  }
  finish(dual);
}

void Incumbents::offer_completion(const Dual& dual, int lead, std::span<const double> marginals) {
  assignment_ = dual.state().fixed;
  for (int part = 0; part < length(marginals); ++part) {
    if (assignment_[part] != Fix::kFree || std::abs(marginals[part] - 0.5) < 0.4) continue;
    assignment_[part] = marginals[part] > 0.5 ? Fix::kOn : Fix::kOff;
  }
  clear_own();
  const int factors = layout_.problem.factor_count();
  for (int turn = 0; turn < factors; ++turn) {
    if (!extend(dual, lead + turn - (lead + turn < factors ? 0 : factors), false)) return;
  }
  finish(dual);
}

Query Incumbents::conditioned(const Dual& dual, int f) {
  const auto scope = layout_.problem.scopes[f];
  local_.resize(scope.size());
  for (int local = 0; local < length(scope); ++local) local_[local] = assignment_[scope[local]];
  return {dual.query(f).scores, local_, dual.clock()};
}

inline bool Incumbents::extend(const Dual& dual, int f, bool solve_costly) {
  if (!layout_.is_pair(f) || f == layout_.problem.labelled_factor)
    return extend_any(dual, f, solve_costly);
  const int slot = layout_.problem.scopes.start(f);
  Fix &first = assignment_[layout_.part_of(slot)], &second = assignment_[layout_.part_of(slot + 1)];
  const PairAnswer best =
      best_of_pair(layout_.pair_scores[f], &dual.state().weights[slot], first, second);
  if (!std::isfinite(best.value)) return extend_any(dual, f, solve_costly);
  constexpr Fix kByUse[] = {Fix::kOff, Fix::kOn};
  first = kByUse[best.first];
  second = kByUse[best.second];
  pair_owns_[paid_pairs_] = best.own;
  paid_pairs_ += best.first & best.second;
  return true;
}

bool Incumbents::extend_any(const Dual& dual, int f, bool solve_costly) {
  const auto scope = layout_.problem.scopes[f];
  const int first = layout_.problem.scopes.start(f);
  bool fits = !dual.is_stale(f);
  for (int local = 0; local < length(scope) && fits; ++local) {
    const Fix wanted = assignment_[scope[local]];
    const int uses = dual.uses(first + local);
    fits = wanted == Fix::kFree ? uses <= 1 : uses == (wanted == Fix::kOn);
  }
  const Answer* answer = &dual.answer(f);
  if (!fits) {
    if (dual.factor(f).costly() && !solve_costly) return false;
    if (!dual.factor(f).maximize(conditioned(dual, f), scratch_)) return false;
    answer = &scratch_;
  }
  for (int part : scope) assignment_[part] = Fix::kOff;
  for (int local : answer->parts) {
    if (std::exchange(assignment_[scope[local]], Fix::kOn) == Fix::kOn) return false;
  }
  if (f == layout_.problem.labelled_factor) {
    labelled_ = *answer;
  } else {
    if (answer->own != 0) own_ += answer->own;
  }
  return true;
}

void Incumbents::finish(const Dual& dual) {
  const Problem& problem = layout_.problem;
  for (int row = 0; row < problem.row_count(); ++row) {
    double excess = -problem.limits[row];
    for (const auto [part, coefficient] : problem.rows[row]) {
      if (assignment_[part] == Fix::kOn) excess += coefficient;
    }
    if ((problem.is_equality[row] ? std::abs(excess) : excess) > layout_.tolerance(row)) return;
  }
  for (const double own : std::span(pair_owns_).first(paid_pairs_)) own_ += own;
  std::vector<int> parts;
  Sum score;
  for (int part = 0; part < problem.part_count(); ++part) {
    if (assignment_[part] != Fix::kOn) continue;
    parts.push_back(part);
    score += problem.scores[part];
  }
  if (is_noticeable(dual.margin(), score + own_)) rescore_factors(dual);
  score += own_;
  const auto consider = [&](const Answer& answer) {
    const double total = Sum(score) += answer.own;
    if (total <= threshold()) return false;
    BestList::offer({total, parts, answer.labels});
    return total > threshold();
  };
  const int f = problem.labelled_factor;
  if (!consider(labelled_) || f < 0 || problem.distinct || dual.factor(f).costly() ||
      enumerated_.contains(parts)) {
    return;
  }
  dual.factor(f).enumerate(conditioned(dual, f), consider);
  enumerated_.insert(parts);
}

void Incumbents::rescore_factors(const Dual& dual) {
  // A chart's answers come here again from its pruned forest.
  if (std::ranges::any_of(dual.state().factors, &Factor::costly)) return;
  own_ = 0;
  for (int f = 0; f < layout_.problem.factor_count(); ++f) {
    if (f == layout_.problem.labelled_factor) continue;
    dual.factor(f).maximize_own(conditioned(dual, f).fixed, dual.clock(), scratch_);
    own_ += scratch_.own;
  }
}

}  // namespace ddnlp

#include "engine/incumbents.hpp"

#include <algorithm>

namespace ddnlp {

Incumbents::Incumbents(const Layout& layout, int keep) : layout_(layout), keep_(keep) {}

bool Incumbents::closes(double bound) const {
  return bound == kForbidden || bound - threshold() <= tolerance_up_to(threshold());
}

double Incumbents::tolerance_up_to(double bound) const {
  const double size = std::max({1.0, threshold(), -bound});
  return tolerance_.value_or(0.5 * std::min(1e-3, 1e-6 * size));
}

void Incumbents::offer(const Dual& dual, std::span<const int> parts) {
  const Problem& problem = layout_.problem;
  assignment_.assign(problem.part_count(), Fix::kOff);
  for (int part : parts) assignment_[part] = Fix::kOn;
  for (int part = 0; part < problem.part_count(); ++part) {
    if (dual.fixed(part) != Fix::kFree && dual.fixed(part) != assignment_[part]) return;
  }
  own_ = 0;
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
  own_ = 0;
  const int factors = layout_.problem.factor_count();
  for (int turn = 0; turn < factors; ++turn) {
    if (!extend(dual, (lead + turn) % factors, false)) return;
  }
  finish(dual);
}

Query Incumbents::conditioned(const Dual& dual, int f) {
  const auto scope = layout_.problem.scopes[f];
  local_.resize(scope.size());
  for (int local = 0; local < length(scope); ++local) local_[local] = assignment_[scope[local]];
  return {dual.query(f).scores, local_, dual.clock()};
}

bool Incumbents::extend(const Dual& dual, int f, bool solve_costly) {
  const auto scope = layout_.problem.scopes[f];
  const int first = layout_.problem.scopes.start(f);
  bool fits = true;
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
    own_ += answer->own;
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
  std::vector<int> parts;
  double score = own_;
  for (int part = 0; part < problem.part_count(); ++part) {
    if (assignment_[part] != Fix::kOn) continue;
    parts.push_back(part);
    score += problem.scores[part];
  }
  const auto consider = [&](const Answer& answer) {
    const double relaxed = score + answer.own;
    if (relaxed <= threshold()) return false;
    keep({problem.scorer ? problem.scorer(parts, answer.labels, relaxed) : relaxed, parts,
          answer.labels});
    return relaxed > threshold();
  };
  const int f = problem.labelled_factor;
  if (!consider(labelled_) || f < 0 || dual.factor(f).costly() || enumerated_.contains(parts)) {
    return;
  }
  dual.factor(f).enumerate(conditioned(dual, f), consider);
  enumerated_.insert(parts);
}

void Incumbents::keep(Solution solution) {
  if (solution.score <= threshold()) return;
  if (keep_ > 1 && !keys_.emplace(solution.parts, solution.labels).second) {
    // Two derivations that look alike are one answer, with the better score.
    const auto same = std::ranges::find_if(kept_, [&](const Solution& other) {
      return other.parts == solution.parts && other.labels == solution.labels;
    });
    if (same->score >= solution.score) return;
    kept_.erase(same);
  }
  kept_.insert(std::move(solution));
  if (length(kept_) <= keep_) return;
  const auto worst = std::prev(kept_.end());
  keys_.erase({worst->parts, worst->labels});
  kept_.erase(worst);
}

}  // namespace ddnlp

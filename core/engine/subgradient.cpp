#include "engine/subgradient.hpp"

#include <algorithm>

namespace ddnlp {

namespace {
// Polyak's step is halved after this many iterations without progress. Chosen by hand.
constexpr int kPatience = 5, kLongPatience = 20;
constexpr int kHalvingsBeforeBranching = 3, kHalvingsToConverge = 24;
// The fixed rules know nothing of their progress, so they get a fixed number of iterations. Chosen
// by hand.
constexpr int kIterationsBeforeBranching = 50, kIterationsToConverge = 5000;
// Aiming past the target reaches multipliers at which the factors agree, not just tie. Chosen by
// hand.
constexpr double kPolyakOvershoot = 1.5;
}  // namespace

Subgradient::Subgradient(Dual& dual, const Options& options)
    : dual_(dual), options_(options), use_sums_(dual.problem().part_count()) {}

void Subgradient::start(const WarmStart&) {
  if (weight_sum_ > 0) std::ranges::fill(use_sums_, 0.0);
  iteration_ = increases_ = since_progress_ = halvings_ = 0;
  weight_sum_ = step_ = 0;
  previous_ = lowest_ = progress_mark_ = kInfinity;
}

std::span<const double> Subgradient::marginals() {
  marginals_.resize(use_sums_.size());
  for (int part = 0; part < length(use_sums_); ++part) {
    marginals_[part] = weight_sum_ > 0 ? use_sums_[part] / weight_sum_ : dual_.mean_use(part);
  }
  return marginals_;
}

double Subgradient::row_slope(int row) const {
  const bool at_zero = !dual_.problem().is_equality[row] && dual_.state().multipliers[row] == 0;
  return at_zero ? std::max(dual_.excess(row), 0.0) : dual_.excess(row);
}

void Subgradient::record_progress(double value, double target) {
  increases_ += value > previous_;
  previous_ = value;
  lowest_ = std::min(lowest_, value);
  // Without a target the dual may fall for ever, as it does on a branch with no answer.
  const double wanted = 1e-3 * (target == kForbidden ? 1 + std::abs(value) : value - target);
  if (value < progress_mark_ - std::ldexp(wanted, -halvings_) &&
      (target != kForbidden || iteration_ < kIterationsBeforeBranching)) {
    progress_mark_ = value;
    since_progress_ = 0;
  } else {
    ++since_progress_;
  }
}

double Subgradient::step_size(double value, double target, double slope) const {
  const double c = options_.step_constant;
  switch (options_.step_rule) {
    case StepRule::kConstant:
      return c;
    case StepRule::kInverse:
      return c / iteration_;
    case StepRule::kSqrt:
      return c / std::sqrt(iteration_);
    case StepRule::kAdaptive:
      return c / (increases_ + 1);
    case StepRule::kHalving:
      return std::ldexp(c, -increases_);
    case StepRule::kPolyak:
      break;
  }
  const double gap = target == kForbidden ? 1 + 0.02 * std::abs(lowest_)
                                          : std::min(value - target, 2 * (lowest_ - target));
  return std::ldexp(c * kPolyakOvershoot * std::max(gap, 0.0) / slope, -halvings_);
}

bool Subgradient::advance(double value, double target, Patience patience) {
  const bool patient = patience == Patience::kConverge;
  const Layout& layout = dual_.layout();
  ++iteration_;
  weight_sum_ += iteration_;
  for (int part : dual_.used_parts()) use_sums_[part] += iteration_ * dual_.mean_use(part);

  // The rate at which the dual falls along the step's direction.
  double slope = 0;
  for (int part : dual_.disputed_parts()) {
    for (int slot : layout.slots[part]) {
      slope += 2 * std::pow(dual_.uses(slot) - dual_.mean_use(part), 2);
    }
  }
  for (int row = 0; row < dual_.problem().row_count(); ++row) slope += std::pow(row_slope(row), 2);
  if (slope == 0) return false;

  record_progress(value, target);
  if (since_progress_ >= (patient && iteration_ > 50 ? kLongPatience : kPatience)) {
    since_progress_ = 0;
    ++halvings_;
  }
  if (options_.step_rule == StepRule::kPolyak) {
    if (halvings_ >= (patient ? kHalvingsToConverge : kHalvingsBeforeBranching)) return false;
  } else if (!patient || options_.max_iterations == 0) {
    if (iteration_ >= (patient ? kIterationsToConverge : kIterationsBeforeBranching)) return false;
  }
  step_ = step_size(value, target, slope);
  move();
  return true;
}

void Subgradient::move() {
  for (int part : dual_.disputed_parts()) {
    for (int slot : dual_.layout().slots[part]) {
      const double surplus = dual_.uses(slot) - dual_.mean_use(part);
      dual_.set_weight(slot, dual_.state().weights[slot] - 2 * step_ * surplus);
    }
  }
  for (int row = 0; row < dual_.problem().row_count(); ++row) {
    dual_.set_multiplier(row, dual_.state().multipliers[row] + step_ * row_slope(row));
  }
}

}  // namespace ddnlp

#include "engine/dual.hpp"

#include <algorithm>

#include "engine/pairs.hpp"

namespace ddnlp {

namespace {

// Up to so many slots a factor, reading them all beats following each answer. Chosen by hand.
constexpr int kFewSlots = 4;

// At least the total size of the terms of any answer whose value is near this one.
double magnitude_of(const Factor& factor, const Query& query, double own, double value) {
  double gain = std::max(factor.own_gain(), own);
  for (int part = 0; part < length(query.scores); ++part) {
    gain += query.fixed[part] == Fix::kOff ? 0 : std::max(query.scores[part], 0.0);
  }
  return 2 * gain + std::abs(value);
}

}  // namespace

Dual::Dual(const Layout& layout, Clock& clock)
    : layout_(layout),
      clock_(clock),
      state_{problem().factors, problem().fixed, std::vector<double>(problem().slot_count()),
             std::vector<double>(problem().row_count())},
      slot_fixed_(problem().slot_count()),
      stale_(problem().factor_count(), true),
      is_unbalanced_(problem().part_count()),
      answers_(problem().factor_count()),
      values_(problem().factor_count()),
      magnitudes_(problem().factor_count()),
      uses_(problem().slot_count()),
      mean_use_(problem().part_count()),
      excess_(problem().row_count()) {
  for (int slot = 0; slot < problem().slot_count(); ++slot) {
    slot_fixed_[slot] = fixed(layout.part_of(slot));
  }
  for (int part = 0; part < problem().part_count(); ++part) {
    if (problem().scores[part] != 0) balance(part);
  }
  for (int row = 0; row < length(problem().first_multipliers); ++row) {
    set_multiplier(row, problem().first_multipliers[row]);
  }
  if (length(problem().first_weights) != problem().slot_count()) return;
  for (int slot = 0; slot < problem().slot_count(); ++slot)
    set_weight(slot, problem().first_weights[slot]);
}

Query Dual::query(int f) const {
  const std::size_t first = problem().scopes.start(f), size = problem().scopes[f].size();
  return {std::span(state_.weights).subspan(first, size),
          std::span(slot_fixed_).subspan(first, size), clock_};
}

void Dual::load(const DualState& state) {
  for (int f = 0; f < problem().factor_count(); ++f) {
    if (state_.factors[f] != state.factors[f]) replace_factor(f, state.factors[f]);
  }
  for (int part = 0; part < problem().part_count(); ++part) {
    if (fixed(part) != state.fixed[part]) fix(part, state.fixed[part]);
  }
  load_weights(state.weights, state.multipliers);
}

void Dual::load_weights(std::span<const double> weights, std::span<const double> multipliers) {
  for (int slot = 0; slot < problem().slot_count(); ++slot) {
    if (state_.weights[slot] == weights[slot]) continue;
    state_.weights[slot] = weights[slot];
    mark_stale(layout_.factor_of[slot]);
  }
  std::ranges::copy(multipliers, state_.multipliers.begin());
}

void Dual::replace_factor(int f, std::shared_ptr<Factor> factor) {
  state_.factors[f] = std::move(factor);
  ++narrowings_;
  mark_stale(f);
}

void Dual::fix(int part, Fix value) {
  const bool was_free = fixed(part) == Fix::kFree;
  state_.fixed[part] = value;
  ++narrowings_;
  for (int slot : layout_.slots[part]) {
    slot_fixed_[slot] = value;
    // An answer that already obeys a new fixing is still the best.
    if (!was_free || uses_[slot] != (value == Fix::kOn)) mark_stale(layout_.factor_of[slot]);
  }
}

void Dual::set_multiplier(int row, double multiplier) {
  if (!problem().is_equality[row]) multiplier = std::max(multiplier, 0.0);
  if (std::exchange(state_.multipliers[row], multiplier) == multiplier) return;
  for (const Term& term : problem().rows[row]) unbalance(term.index);
}

void Dual::balance(int part) {
  double rest = problem().scores[part];
  for (const auto [row, coefficient] : layout_.columns[part]) {
    rest -= state_.multipliers[row] * coefficient;
  }
  const auto slots = layout_.slots[part];
  if (slots.size() > 1) {
    double lack = rest;
    for (int slot : slots) lack -= state_.weights[slot];
    lack /= length(slots);
    for (int slot : slots.first(slots.size() - 1)) rest -= state_.weights[slot] += lack;
  }
  // Taking the last weight as the remainder keeps rounding errors from building up.
  state_.weights[slots.back()] = rest;
  for (int slot : slots) mark_stale(layout_.factor_of[slot]);
}

// As solve(), but returns false if the weights have overflowed. Few answers change.
inline bool Dual::solve_pair(int f) {
  const int slot = problem().scopes.start(f);
  const double score = layout_.pair_scores[f], *weights = &state_.weights[slot];
  const PairAnswer best = best_of_pair(score, weights, slot_fixed_[slot], slot_fixed_[slot + 1]);
  const auto positive = [](double value) { return (value + std::abs(value)) / 2; };
  double gain = positive(score);
  for (int i = 0; i < 2; ++i) gain += slot_fixed_[slot + i] == Fix::kOff ? 0 : positive(weights[i]);
  if (!std::isfinite(gain + best.value)) return false;
  values_[f] = best.value;
  magnitudes_[f] = 2 * gain + std::abs(best.value);
  int &first = uses_[slot], &second = uses_[slot + 1];
  if ((first == best.first) & (second == best.second)) return true;
  first = best.first;
  second = best.second;
  best.write(answers_[f]);
  return true;
}

bool Dual::solve(int f) {
  const Query asked = query(f);
  const int first = problem().scopes.start(f);
  Answer& answer = answers_[f];
  for (int part : answer.parts) uses_[first + part] = 0;
  if (!factor(f).maximize(asked, answer)) {
    answer.clear();
    return false;
  }
  values_[f] = answer.value(asked.scores);
  for (int part : answer.parts) ++uses_[first + part];
  magnitudes_[f] = magnitude_of(factor(f), asked, answer.own, values_[f]);
  return true;
}

double Dual::evaluate() {
  for (int part : unbalanced_) {
    balance(part);
    is_unbalanced_[part] = false;
  }
  unbalanced_.clear();
  solved_ = 0;
  Sum total;
  double magnitude = 0;
  for (int f = 0; f < problem().factor_count(); ++f) {
    if (stale_[f]) {
      if (f % 1024 == 1023) clock_.check();
      if (!(layout_.is_pair(f) && solve_pair(f)) && !solve(f)) return kForbidden;
      stale_[f] = false;
      ++solved_;
    }
    if (layout_.is_pair(f) || values_[f] != 0) total += values_[f];
    magnitude += magnitudes_[f];
  }
  margin_ = 0;
  for (int row = 0; row < problem().row_count(); ++row) {
    const double multiplier = state_.multipliers[row];
    if (multiplier == 0) continue;
    total += multiplier * problem().limits[row];
    magnitude += std::abs(multiplier * problem().limits[row]);
    // Once for answers that miss the limit, and once for rounding in the parts' weights.
    margin_ += 2 * std::abs(multiplier) * layout_.tolerance(row);
  }
  margin_ += rounding_margin(magnitude);
  compare_answers();
  // Weights that have overflowed bound nothing.
  return std::isfinite(total + margin_) ? total + margin_ : kInfinity;
}

// Lists the used parts, each with its total of uses in mean_use_.
void Dual::count_uses() {
  if (problem().slot_count() <= kFewSlots * problem().factor_count()) {
    used_parts_.resize(problem().part_count());
    int count = 0;
    for (int part = 0; part < problem().part_count(); ++part) {
      int total = 0;
      for (int slot : layout_.slots[part]) total += uses_[slot];
      mean_use_[part] = total;
      used_parts_[count] = part;
      count += total > 0;
    }
    return used_parts_.resize(count);
  }
  for (int part : used_parts_) mean_use_[part] = 0;
  used_parts_.clear();
  for (int f = 0; f < problem().factor_count(); ++f) {
    const auto scope = problem().scopes[f];
    for (int local : answers_[f].parts) {
      if (mean_use_[scope[local]]++ == 0) used_parts_.push_back(scope[local]);
    }
  }
}

void Dual::compare_answers() {
  count_uses();
  disputed_parts_.clear();
  violations_ = 0;
  for (int row = 0; row < problem().row_count(); ++row) excess_[row] = -problem().limits[row];
  for (int part : used_parts_) {
    const auto slots = layout_.slots[part];
    const double mean = mean_use_[part] /= length(slots);
    bool disputed = false;
    for (int slot : slots) disputed |= uses_[slot] != uses_[slots[0]];
    if (disputed) disputed_parts_.push_back(part);
    violations_ += disputed || mean > 1;
    for (const auto [row, coefficient] : layout_.columns[part]) excess_[row] += coefficient * mean;
  }
  for (int row = 0; row < problem().row_count(); ++row) {
    if (std::abs(excess_[row]) <= layout_.tolerance(row)) excess_[row] = 0;
    violations_ += problem().is_equality[row] ? excess_[row] != 0 : excess_[row] > 0;
  }
}

}  // namespace ddnlp

#include "engine/snapshots.hpp"

#include <algorithm>

#include "engine/dual.hpp"

namespace ddnlp {

namespace {
constexpr std::size_t kMostSnapshotNumbers = 2'000'000;
}

void Snapshots::take(const Dual& dual, int limit, std::int64_t iteration, std::size_t point,
                     int solved) {
  const Problem& problem = dual.problem();
  const DualState& state = dual.state();
  if (taken.empty()) {
    parts.assign(problem.scopes.items().begin(), problem.scopes.items().end());
    factors = dual.layout().factor_of;
    first_weights_ = state.weights;
  }
  if (length(taken) >= limit || numbers_ > kMostSnapshotNumbers) taken.pop_back();
  Snapshot& shot = taken.emplace_back();
  shot.iteration = iteration;
  shot.point = point;
  shot.solved = solved;
  shot.free_parts = static_cast<int>(std::ranges::count(state.fixed, Fix::kFree));
  for (int f = 0; f < problem.factor_count(); ++f) shot.values.push_back(dual.value(f));
  for (int slot = 0; slot < problem.slot_count(); ++slot) {
    shot.slots.insert(shot.slots.end(), dual.uses(slot), slot);
    const double shift = state.weights[slot] - first_weights_[slot];
    if (shift != 0 && dual.layout().slots[parts[slot]].size() > 1) {
      shot.shifts.emplace_back(slot, shift);
    }
  }
  for (int row = 0; row < problem.row_count(); ++row) {
    if (state.multipliers[row] != 0) shot.multipliers.emplace_back(row, state.multipliers[row]);
  }
  if (problem.factor_count() > 0) {
    shot.labels = dual.answer(std::max(problem.labelled_factor, 0)).labels;
  }
  if (taken.size() > 1) {
    numbers_ +=
        shot.values.size() + shot.slots.size() + shot.shifts.size() + shot.multipliers.size();
  }
}

}  // namespace ddnlp

#include "engine/prover.hpp"

#include <algorithm>
#include <cstring>

namespace ddnlp {

void Prover::restart() {
  if (!log_) return;
  finish();
  root_ = node_ = log_->new_node();
  const Problem& problem = dual_.problem();
  multipliers_.assign(problem.row_count(), 0);
  weights_.assign(problem.slot_count(), 0);
  for (int part = 0; part < problem.part_count(); ++part) {
    if (problem.scores[part] == 0) continue;
    const auto slots = dual_.layout().slots[part];
    for (int slot : slots) weights_[slot] = problem.scores[part] / length(slots);
  }
}

void Prover::enter(ProofNode* node) {
  if (!log_) return;
  finish();
  node_ = node;
  weights_ = dual_.state().weights;
  multipliers_ = dual_.state().multipliers;
}

void Prover::note_bound(double bound) {
  if (!log_) return;
  aside_bound_ = bound;
  aside_weights_ = dual_.state().weights;
  aside_multipliers_ = dual_.state().multipliers;
}

void Prover::finish() {
  if (aside_bound_ == kInfinity) return;
  add(step_to(aside_weights_, aside_multipliers_, std::exchange(aside_bound_, kInfinity)));
}

void Prover::add_pruning(double bound) {
  if (!log_) return;
  if (bound <= aside_bound_) aside_bound_ = kInfinity;
  add(step_to(dual_.state().weights, dual_.state().multipliers, bound));
}

void Prover::add(ProofStep step) {
  if (log_) log_->add(node_, std::move(step));
}

ProofNode* Prover::split(int part) {
  if (!log_) return nullptr;
  finish();
  ProofStep step = step_to(dual_.state().weights, dual_.state().multipliers, kInfinity);
  if (!step.values.empty()) add(std::move(step));
  node_->off = log_->new_node();
  node_->on = log_->new_node();
  node_->part = part;
  return node_;
}

ProofStep Prover::step_to(std::span<const double> weights, std::span<const double> multipliers,
                          double bound) {
  const Layout& layout = dual_.layout();
  const int rows = length(multipliers);
  ProofStep step{ProofStep::Kind::kDual, bound};
  changed_.clear();
  const auto change = [&](int place, double& logged, double value) {
    if (step.mask.empty()) step.mask.resize((rows + weights.size() + 7) / 8);
    step.mask[place / 8] |= 1 << place % 8;
    changed_.push_back(logged = value);
  };
  for (int row = 0; row < rows; ++row) {
    if (multipliers[row] != multipliers_[row]) change(row, multipliers_[row], multipliers[row]);
  }
  // A part's last weight follows from the others.
  const int* slots = layout.slots.items().data();
  // A branch is often pruned again at the point that the log has.
  const bool has_moved =
      !weights.empty() && std::memcmp(weights.data(), weights_.data(), weights.size_bytes()) != 0;
  for (int part = 0, parts = has_moved ? layout.problem.part_count() : 0; part < parts; ++part) {
    for (int i = layout.slots.start(part), last = layout.slots.start(part + 1) - 1; i < last; ++i) {
      const int slot = slots[i];
      if (weights[slot] != weights_[slot]) change(rows + i, weights_[slot], weights[slot]);
    }
  }
  if (has_moved) std::ranges::copy(weights, weights_.begin());
  while (!step.mask.empty() && step.mask.back() == 0) step.mask.pop_back();
  step.values = changed_;
  return step;
}

}  // namespace ddnlp

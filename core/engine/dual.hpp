// The Lagrangian dual of one branch of a problem:
//
//   L = sum over factors of max (own + weights . parts) + sum over rows of multiplier * limit
//
// L bounds every answer in the branch as long as each part's weights add up to its score less its
// rows' multipliers, and no inequality has a negative multiplier. This class keeps both true.
#pragma once

#include <vector>

#include "engine/problem.hpp"

namespace ddnlp {

// All that is needed to come back to a branch.
struct DualState {
  std::vector<std::shared_ptr<Factor>> factors;  // The problem's, or pruned versions of them.
  std::vector<Fix> fixed;                        // By part.
  std::vector<double> weights;                   // By slot.
  std::vector<double> multipliers;               // By row.
};

class Dual {
 public:
  Dual(const Layout& layout, Clock& clock);

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const Problem& problem() const { return layout_.problem; }
  [[nodiscard]] Clock& clock() const { return clock_; }
  [[nodiscard]] const DualState& state() const { return state_; }
  [[nodiscard]] Fix fixed(int part) const { return state_.fixed[part]; }
  [[nodiscard]] Factor& factor(int f) const { return *state_.factors[f]; }
  [[nodiscard]] Query query(int f) const;

  // Both take only what state() gave after an evaluation.
  void load(const DualState& state);
  void load_weights(std::span<const double> weights, std::span<const double> multipliers);
  void replace_factor(int f, std::shared_ptr<Factor> factor);
  void fix(int part, Fix value);
  // Counts the calls of those two.
  [[nodiscard]] std::int64_t narrowings() const { return narrowings_; }

  // After these, evaluate() spreads over a part's slots what their weights lack of the right sum.
  void set_weight(int slot, double weight) {
    state_.weights[slot] = weight;
    unbalance(layout_.part_of(slot));
  }
  void set_multiplier(int row, double multiplier);

  // L, with room for rounding, or kForbidden if a factor has no answer. Only the factors whose
  // weights or fixings changed are solved again. The accessors below describe the last call.
  double evaluate();
  [[nodiscard]] const Answer& answer(int f) const { return answers_[f]; }
  // True if the factor has changed since it gave that answer.
  [[nodiscard]] bool is_stale(int f) const { return stale_[f]; }
  [[nodiscard]] double value(int f) const { return values_[f]; }
  [[nodiscard]] double margin() const { return margin_; }
  [[nodiscard]] int solved() const { return solved_; }  // How many factors it solved again.

  // How often the answers use a slot, and a part on average over its factors.
  [[nodiscard]] int uses(int slot) const { return uses_[slot]; }
  [[nodiscard]] double mean_use(int part) const { return mean_use_[part]; }
  [[nodiscard]] const std::vector<int>& used_parts() const { return used_parts_; }
  [[nodiscard]] const std::vector<int>& disputed_parts() const { return disputed_parts_; }
  // By how much the mean uses exceed a row's limit; 0 within the row's tolerance.
  [[nodiscard]] double excess(int row) const { return excess_[row]; }
  // Disputed parts, parts used more than once, and broken rows. With none, the answers form one.
  [[nodiscard]] int violations() const { return violations_; }

 private:
  void mark_stale(int f) { stale_[f] = true; }
  void unbalance(int part) {
    if (!std::exchange(is_unbalanced_[part], true)) unbalanced_.push_back(part);
  }
  void balance(int part);
  bool solve_pair(int f);
  bool solve(int f);
  void count_uses();
  void compare_answers();

  const Layout& layout_;
  Clock& clock_;
  DualState state_;
  std::vector<Fix> slot_fixed_;
  std::vector<char> stale_, is_unbalanced_;
  std::vector<int> unbalanced_;
  std::vector<Answer> answers_;
  std::vector<double> values_, magnitudes_;
  std::int64_t narrowings_ = 0;
  double margin_ = 0;
  std::vector<int> uses_, used_parts_, disputed_parts_;
  std::vector<double> mean_use_, excess_;
  int violations_ = 0, solved_ = 0;
};

}  // namespace ddnlp

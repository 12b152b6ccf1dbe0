#pragma once

#include <vector>

#include "engine/dual.hpp"

namespace ddnlp {

// How long to go on: briefly in a branch, longer at the root, or to the end if no search follows.
enum class Patience { kBranch, kRoot, kConverge };

// A method that lowers the dual of one branch by moving its weights and multipliers.
// Nothing that it does can make a bound wrong: bounds come from Dual::evaluate() alone.
class Relaxation {
 public:
  virtual ~Relaxation() = default;

  // Begins on the branch that the dual now holds.
  virtual void start(const WarmStart& warm) = 0;

  // One iteration. `value` is the dual's last evaluation, and `target` is the score to reach, or
  // kForbidden. Returns false, without moving, once more iterations will not pay.
  virtual bool advance(double value, double target, Patience patience) = 0;

  // A method may work on its own copy of the weights for some iterations. When a bound is due, the
  // search has it publish them and evaluates the dual.
  [[nodiscard]] virtual bool bound_is_due() const { return true; }
  virtual void publish() {}

  // The size of the last step.
  [[nodiscard]] virtual double step() const = 0;
  // How many factors the last iteration solved. The others kept their answers.
  [[nodiscard]] virtual int solved() const = 0;
  // How much each part is used in the relaxation's solution, as far as it is known.
  virtual std::span<const double> marginals() = 0;
};

}  // namespace ddnlp

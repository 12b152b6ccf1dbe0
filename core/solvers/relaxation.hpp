#pragma once

#include <span>

#include "solvers/dual.hpp"

namespace ddnlp {

// A method that lowers the dual of one branch by moving its weights and multipliers.
// Nothing that it does can make a bound wrong: bounds come from Dual::evaluate() alone.
class Relaxation {
 public:
  virtual ~Relaxation() = default;

  // Begins on the branch that the dual now holds. `marginals` are its parent's, or empty.
  virtual void start(std::span<const double> marginals) = 0;

  // One iteration. The dual has just been evaluated to `value`, and `target` is the score to
  // reach, or kForbidden. Returns false, without moving, once more iterations will not pay.
  // `patient` asks to go on to convergence, since no branching will follow.
  virtual bool advance(double value, double target, bool patient) = 0;

  // The size of the last step.
  [[nodiscard]] virtual double step() const = 0;
  // How much each part is used in the relaxation's solution, as far as it is known.
  virtual std::span<const double> marginals() = 0;
};

}  // namespace ddnlp

// Projected subgradient descent on the dual. With step a:
//
//   weight[factor, part] -= 2a (uses[factor, part] - mean uses of the part)
//   multiplier[row]      += a (row's excess), kept at 0 or above for an inequality
//
// For two factors the first line is the papers' u += a (y - z).
#pragma once

#include "engine/relaxation.hpp"
#include "engine/solve.hpp"

namespace ddnlp {

class Subgradient final : public Relaxation {
 public:
  Subgradient(Dual& dual, const Options& options);

  void start(const WarmStart& warm) override;
  bool advance(double value, double target, Patience patience) override;
  [[nodiscard]] double step() const override { return step_; }
  [[nodiscard]] int solved() const override { return dual_.solved(); }
  std::span<const double> marginals() override;

 private:
  [[nodiscard]] double row_slope(int row) const;
  [[nodiscard]] double step_size(double value, double target, double slope) const;
  void record_progress(double value, double target);
  void move();

  Dual& dual_;
  const Options& options_;
  int iteration_ = 0, increases_ = 0, since_progress_ = 0, halvings_ = 0;
  double step_ = 0, previous_ = 0, lowest_ = 0, progress_mark_ = 0;
  // Later answers count for more in the average: iteration k has weight k.
  std::vector<double> use_sums_, marginals_;
  double weight_sum_ = 0;
};

}  // namespace ddnlp

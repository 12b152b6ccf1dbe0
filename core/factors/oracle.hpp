#pragma once

#include <functional>
#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

// A factor known only by its best answer under finite scores. It uses each part at most once, and
// its own terms are at most 1e100 in size.
//
// Fixings become bonuses and penalties. An answer that obeys them is then the best that does, and
// if none does even under the largest, none can.
class OracleFactor final : public Factor {
 public:
  // Overwrites the answer, or returns false if the factor has none.
  using Best = std::function<bool(std::span<const double> scores, Answer&)>;

  OracleFactor(int size, Best best) : scores_(size), best_(std::move(best)) {}

  [[nodiscard]] int size() const override { return length(scores_); }
  // Known after the first maximize().
  [[nodiscard]] double own_gain() const override { return own_gain_; }
  bool maximize(const Query& query, Answer& answer) override;

 private:
  bool obeys_under(double penalty, const Query& query, Answer& answer);

  std::vector<double> scores_;
  Best best_;
  double own_gain_ = 0;
  bool is_probed_ = false;
};

}  // namespace ddnlp

// What keeps scores and bounds true when large terms cancel.
//
// An answer's score is summed exactly. A bound comes from dynamic programs that round, so it gets a
// margin. The terms of an answer with value v whose positive terms add up to p have sizes that add
// up to 2p - v. So a margin needs a ceiling on p, and large penalties that the best answer avoids
// cost nothing.
#pragma once

#include <algorithm>
#include <cmath>

namespace ddnlp {

// Room for double-precision rounding in a sum whose terms add up to `magnitude` in size.
inline double rounding_margin(double magnitude) { return 1e-14 * std::abs(magnitude); }

// The gap at which a search stops: half of what `certified` allows for a score of this size.
inline double closing_gap(double size) { return 0.5 * std::min(1e-3, 1e-6 * std::max(1.0, size)); }

// True if an error of this size could show in the score that is reported.
inline bool is_noticeable(double error, double score) {
  return error > closing_gap(std::abs(score)) / 100;
}

// A sum in three doubles (Ogita, Rump and Oishi, 2005). Its error is about 1e-48 of its terms'
// size, so nothing is lost when scores of 1e30 cancel.
class Sum {
 public:
  Sum(double value = 0) : high_(value) {}

  [[gnu::always_inline]] Sum& operator+=(double term) {
    low_ += add(middle_, add(high_, term));
    return *this;
  }
  Sum& operator+=(const Sum& other) {
    *this += other.high_;
    if (other.middle_ != 0 || other.low_ != 0) (*this += other.middle_) += other.low_;
    return *this;
  }
  operator double() const { return std::isfinite(high_) ? high_ + middle_ + low_ : high_; }

  // Both sums must be finite.
  [[nodiscard]] bool exceeds(const Sum& other) const {
    Sum difference = *this;
    for (const double term : {other.high_, other.middle_, other.low_}) difference += -term;
    return difference > 0;
  }

 private:
  // Returns what rounding took from the new total (Knuth's TwoSum).
  static double add(double& total, double term) {
    const double before = total;
    total += term;
    const double taken = total - before;
    return (before - (total - taken)) + (term - taken);
  }

  double high_, middle_ = 0, low_ = 0;
};

}  // namespace ddnlp

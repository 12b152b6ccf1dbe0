// The closed forms of a factor that earns a score when both of its two parts are on. Such factors
// are the commonest, so the engine's loops use these in place of a call. They have no branches,
// since which case holds cannot be predicted.
#pragma once

#include <algorithm>
#include <utility>

#include "engine/factor.hpp"

namespace ddnlp {

using Two [[gnu::vector_size(16)]] = double;

// For two factors at once: the nearest point to (a, b) in the unit square, with `bonus` earned on
// the marginal of both on.
inline std::pair<Two, Two> project_pairs(Two a, Two b, Two bonus) {
  const auto lower = [](Two x, Two y) { return x < y ? x : y; };
  const auto higher = [](Two x, Two y) { return x > y ? x : y; };
  // A penalty on both is a bonus on the first being on and the second off.
  const Two zero{}, one{1, 1}, lift = higher(bonus, -bonus);
  const Two flip = bonus < zero ? one : zero, sign = 1 - 2 * flip;
  a += flip * bonus;
  b = flip + sign * b;
  // The bonus is earned on the smaller value, which it lifts, at most until the two meet.
  const Two meeting = (a + b + lift) / 2;
  const auto lifted = [&](Two value) {
    return lower(higher(lower(higher(meeting, value), value + lift), zero), one);
  };
  return {lifted(a), flip + sign * lifted(b)};
}

struct PairAnswer {
  bool first, second;
  double own, value;

  void write(Answer& answer) const {
    answer.clear();
    answer.own = own;
    answer.parts.reserve(2);
    if (first) answer.parts.push_back(0);
    if (second) answer.parts.push_back(1);
  }
};

// Ties go to the earliest of: neither, the first, the second, both.
inline PairAnswer best_of_pair(double score, const double* weights, Fix first, Fix second) {
  // By fixing, what it costs to have the part off, and on.
  static constexpr double kOff[] = {0, 0, kForbidden}, kOn[] = {0, kForbidden, 0};
  const int a = static_cast<int>(first), b = static_cast<int>(second);
  const double on_a = weights[0] + kOn[a], on_b = weights[1] + kOn[b];
  const double neither = kOff[a] + kOff[b], only_a = on_a + kOff[b];
  const double only_b = kOff[a] + on_b, both = score + on_a + on_b;
  const double without_b = std::max(neither, only_a), with_b = std::max(only_b, both);
  const bool has_b = with_b > without_b;
  const bool has_a = (has_b & (both > only_b)) | (!has_b & (only_a > neither));
  return {has_a, has_b, score * (has_a & has_b), std::max(without_b, with_b)};
}

}  // namespace ddnlp

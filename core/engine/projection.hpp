// Euclidean projections onto the unit cube cut by one linear constraint.
#pragma once

#include <algorithm>
#include <span>

#include "lists.hpp"
#include "small_buffer.hpp"

namespace ddnlp {

inline double clip(double value) { return std::min(std::max(value, 0.0), 1.0); }

// The t at which the sum of weight(i) * clip(point(i) - t * weight(i)) over i < count is `total`.
// Weights are positive. Each round solves for t as if nothing were clipped, and settles the
// coordinates on the side that is clipped more (Bitran and Hax, 1981).
template <class Point, class Weight>
double shift_to_total(int count, Point point, Weight weight, double total) {
  SmallBuffer<int> buffer(count);
  for (int i = 0; i < count; ++i) buffer.push(i);
  std::span<int> open = buffer.items();
  double shift = 0;
  while (!open.empty()) {
    double sum = 0, squares = 0, below = 0, above = 0;
    for (int i : open) {
      sum += weight(i) * point(i);
      squares += weight(i) * weight(i);
    }
    shift = (sum - total) / squares;
    for (int i : open) {
      const double value = point(i) - shift * weight(i);
      below += weight(i) * std::max(-value, 0.0);
      above += weight(i) * std::max(value - 1, 0.0);
    }
    if (!(below > above || below < above)) break;
    std::size_t kept = 0;
    for (int i : open) {
      const double value = point(i) - shift * weight(i);
      if (below > above ? value >= 0 : value <= 1) {
        open[kept++] = i;
      } else if (below < above) {
        total -= weight(i);
      }
    }
    open = open.first(kept);
  }
  return shift;
}

// The t at which max(point[i] - t, 0) sums to 1. Nothing that is 1 below the largest can count.
inline double shift_to_simplex(std::span<const double> point) {
  if (point.empty()) return 0;
  double shift = *std::ranges::max_element(point) - 1;
  SmallBuffer<double> buffer(length(point));
  for (double value : point) {
    if (value > shift) buffer.push(value);
  }
  for (std::span<double> open = buffer.items(); open.size() > 1;) {
    double sum = 0;
    for (double value : open) sum += value;
    shift = (sum - 1) / length(open);
    std::size_t kept = 0;
    for (double value : open) {
      if (value > shift) open[kept++] = value;
    }
    if (kept == open.size()) break;
    open = open.first(kept);
  }
  return shift;
}

// Projects in place onto the points of the cube whose sum is from `least` to `most`.
inline void project_to_count(std::span<double> point, int least, int most) {
  double sum = 0, shift = 0;
  for (double value : point) sum += clip(value);
  if (sum < least || sum > most) {
    const int total = sum < least ? least : most;
    shift = total == 1 ? shift_to_simplex(point)
                       : shift_to_total(
                             length(point), [&](int i) { return point[i]; },
                             [](int) { return 1.0; }, total);
  }
  for (double& value : point) value = clip(value - shift);
}

}  // namespace ddnlp

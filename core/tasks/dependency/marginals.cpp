#include "tasks/dependency/marginals.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ddnlp::dependency {

namespace {

constexpr double kWidestGap = 25, kLeastTotal = 1e-280;

// Gauss-Jordan elimination in place, with partial pivoting.
void invert(std::vector<double>& matrix, int n) {
  const auto row = [&](int i) { return matrix.data() + i * n; };
  std::vector<int> swapped(n);
  for (int k = 0; k < n; ++k) {
    int pivot = k;
    for (int i = k + 1; i < n; ++i) {
      if (std::abs(row(i)[k]) > std::abs(row(pivot)[k])) pivot = i;
    }
    swapped[k] = pivot;
    if (pivot != k) std::swap_ranges(row(k), row(k) + n, row(pivot));
    double* source = row(k);
    const double scale = 1 / source[k];
    source[k] = 1;
    for (int j = 0; j < n; ++j) source[j] *= scale;
    for (int i = 0; i < n; ++i) {
      if (i == k) continue;
      double* target = row(i);
      const double factor = target[k];
      target[k] = 0;
      for (int j = 0; j < n; ++j) target[j] -= factor * source[j];
    }
  }
  for (int k = n - 1; k >= 0; --k) {
    for (int i = 0; i < n; ++i) std::swap(row(i)[k], row(i)[swapped[k]]);
  }
}

// The weights into each word, scaled to sum to 1.
std::vector<double> arc_weights(int side, std::span<const double> scores) {
  std::vector<double> weights(scores.size());
  for (int m = 1; m < side; ++m) {
    double best = scores[m], total = 0;
    for (int h = 1; h < side; ++h) {
      if (h != m) best = std::max(best, scores[h * side + m]);
    }
    for (int h = 0; h < side; ++h) {
      const double gap = std::max(-kWidestGap, scores[h * side + m] - best);
      if (h != m) total += weights[h * side + m] = std::exp(gap);
    }
    for (int h = 0; h < side; ++h) weights[h * side + m] /= total;
  }
  return weights;
}

}  // namespace

std::vector<double> arc_marginals(int words, std::span<const double> scores) {
  const int n = words, side = n + 1;
  std::vector<double> weights = arc_weights(side, scores), laplacian(n * n);
  for (int h = 1; h <= n; ++h) {
    for (int m = 1; m <= n; ++m) {
      laplacian[(h - 1) * n + m - 1] -= weights[h * side + m];
      laplacian[(m - 1) * n + m - 1] += weights[h * side + m];
    }
  }
  // The first row gives way to the root's arcs.
  std::copy_n(&weights[1], n, laplacian.begin());
  invert(laplacian, n);
  for (int m = 1; m <= n; ++m) {
    const double* inverse = &laplacian[(m - 1) * n];
    const double own = m > 1 ? inverse[m - 1] : 0;
    for (int h = 0; h <= n; ++h) {
      double& value = weights[h * side + m];
      value *= h == 0 ? inverse[0] : h == 1 ? own : own - inverse[h - 1];
      value = value > 0 ? std::min(value, 1.0) : 0;
    }
  }
  return weights;
}

std::vector<double> projective_marginals(int words, std::span<const double> scores) {
  const int n = words, side = n + 1;
  const std::vector<double> weights = arc_weights(side, scores);
  // An item's inside sum, and the derivative of the log of the total by it.
  struct Item {
    double inside = 0, outside = 0;
  };
  std::vector<Item> arcs(side * side), halves(side * side);
  const auto arc = [&](int h, int m) -> Item& { return arcs[h * side + m]; };
  const auto half = [&](int h, int end) -> Item& { return halves[h * side + end]; };
  // Each calls visit(left, right) for every way to build one item.
  const auto split_arc = [&](int h, int m, auto visit) {
    const int step = h < m ? 1 : -1;
    for (int k = h; k != m; k += step) visit(half(h, k), half(m, k + step));
  };
  const auto split_half = [&](int h, int end, auto visit) {
    const int step = h < end ? 1 : -1;
    for (int m = end; m != h; m -= step) visit(arc(h, m), half(m, end));
  };
  double sum = 0;
  const auto add = [&](const Item& a, const Item& b) { sum += a.inside * b.inside; };
  const auto share = [](double outside) {
    return [outside](Item& a, Item& b) {
      a.outside += outside * b.inside;
      b.outside += outside * a.inside;
    };
  };
  for (int h = 1; h <= n; ++h) half(h, h).inside = 1;
  for (int width = 1; width < n; ++width) {
    for (int left = 1; left + width <= n; ++left) {
      for (const auto& [h, m] : {std::pair(left, left + width), {left + width, left}}) {
        split_arc(h, m, add);
        arc(h, m).inside = weights[h * side + m] * std::exchange(sum, 0);
        split_half(h, m, add);
        half(h, m).inside = std::exchange(sum, 0);
      }
    }
  }
  for (int m = 1; m <= n; ++m) {
    sum += arc(0, m).inside = weights[m] * half(m, 1).inside * half(m, n).inside;
  }
  std::vector<double> marginals(side * side);
  if (sum < kLeastTotal) return marginals;
  for (int m = 1; m <= n; ++m) {
    arc(0, m).outside = 1 / sum;
    share(weights[m] / sum)(half(m, 1), half(m, n));
  }
  for (int width = n - 1; width >= 1; --width) {
    for (int left = 1; left + width <= n; ++left) {
      for (const auto& [h, m] : {std::pair(left, left + width), {left + width, left}}) {
        split_half(h, m, share(half(h, m).outside));
        split_arc(h, m, share(arc(h, m).outside * weights[h * side + m]));
      }
    }
  }
  std::ranges::transform(arcs, marginals.begin(),
                         [](Item item) { return item.inside * item.outside; });
  return marginals;
}

}  // namespace ddnlp::dependency

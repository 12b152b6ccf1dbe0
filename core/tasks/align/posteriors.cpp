#include "tasks/align/posteriors.hpp"

#include <numeric>

namespace ddnlp::align {

namespace {
constexpr int kLanes = 8;
// Up to this width, it costs less to use every term than to find those that matter. Chosen by hand.
constexpr int kNarrow = 24;
constexpr float kNegligible = 1e-6F;
using Lanes [[gnu::vector_size(4 * kLanes), gnu::aligned(4), gnu::may_alias]] = float;

Lanes& lanes(float* values) { return *reinterpret_cast<Lanes*>(values); }
const Lanes& lanes(const float* values) { return *reinterpret_cast<const Lanes*>(values); }
}  // namespace

void Lattice::reset(int words, int width) {
  words_ = words;
  width_ = width;
  stride_ = (width + kLanes) / kLanes * kLanes;
  cells_.assign(words * stride_ + 1, 0);
}

float Lattice::sum(const float* values) const {
  Lanes s = {};
  for (int p = 0; p < stride_; p += kLanes) s += lanes(values + p);
  return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

int Lattice::find_live(const float* values, float total) {
  if (width_ <= kNarrow) return width_ + 1;
  int live = 0;
  for (int p = 0; p <= width_; ++p) {
    live_[live] = p;
    live += values[p] > kNegligible * total;
  }
  return live;
}

void Lattice::convolve(const float* values, int live, const float* kernel, float* sums) const {
  for (int p = 0; p < stride_; p += kLanes) {
    Lanes total = {};
    for (int k = 0; k < live; ++k) total += values[live_[k]] * lanes(kernel + p - live_[k]);
    lanes(sums + p) = total;
  }
}

void Lattice::model_one(std::span<const Word> generated) {
  for (int j = 0; j < words_; ++j) {
    float* row = &cells_[j * stride_];
    const float scale = 1 / (sum(row) + generated[j].null * static_cast<float>(width_));
    for (int p = 0; p < stride_; p += kLanes) lanes(row + p) *= scale;
  }
}

void Lattice::hmm(std::span<const Word> generated, const Jumps& jumps) {
  prepare(jumps);
  forward(generated);
  backward(generated);
  count_jumps(jumps);
}

void Lattice::prepare(const Jumps& jumps) {
  jump_.resize(2 * stride_ + 1);
  for (int d = -stride_; d <= stride_; ++d)
    jump_[stride_ + d] = static_cast<float>(jumps.weight(d));
  mirrored_.assign(jump_.rbegin(), jump_.rend());
  jumps.totals(width_, totals_);
  departure_.assign(stride_, 0);
  for (int p = 1; p <= width_; ++p) departure_[p] = static_cast<float>(1 / totals_[p]);
  alpha_.resize((words_ + 1) * stride_);
  arrive_.resize(words_ * stride_);
  for (auto* row : {&beta_, &onward_, &spread_}) row->assign(stride_, 0);
  moves_.assign((width_ + 1) * stride_, 0);
  live_.resize(stride_);
  std::iota(live_.begin(), live_.end(), 0);
}

// Each row of alpha adds up to 1.
void Lattice::forward(std::span<const Word> generated) {
  std::fill_n(alpha_.begin(), stride_, 0.0F);
  alpha_[0] = 1;
  for (int j = 0; j < words_; ++j) {
    float *emit = &cells_[j * stride_], *arrive = &arrive_[j * stride_];
    float *before = &alpha_[j * stride_], *after = before + stride_;
    convolve(before, find_live(before, 1), &jump_[stride_], arrive);
    for (int p = 0; p < stride_; p += kLanes) {
      lanes(emit + p) *= lanes(&departure_[p]);
      lanes(after + p) =
          lanes(before + p) * generated[j].null + lanes(arrive + p) * lanes(emit + p);
    }
    const float scale = 1 / sum(after);
    for (int p = 0; p < stride_; p += kLanes) lanes(after + p) *= scale;
    // The start is never entered again, and would fade into slow subnormal numbers.
    if (after[0] > 0 && after[0] < kNegligible * kNegligible) after[0] = 0;
  }
}

// beta is scaled so that its products with alpha add up to 1.
void Lattice::backward(std::span<const Word> generated) {
  float *beta = beta_.data(), *onward = onward_.data(), *spread = spread_.data();
  for (int p = 0; p <= width_; ++p) beta[p] = jump_[stride_ + width_ + 1 - p];
  for (int j = words_ - 1; j >= 0; --j) {
    float* emit = &cells_[j * stride_];
    const float *before = &alpha_[j * stride_], *arrive = &arrive_[j * stride_];
    for (int p = 0; p < stride_; p += kLanes) {
      lanes(onward + p) = lanes(emit + p) * lanes(beta + p);
      lanes(emit + p) = lanes(onward + p) * lanes(arrive + p);
      lanes(beta + p) *= generated[j].null;
      lanes(spread + p) = lanes(emit + p) + lanes(before + p) * lanes(beta + p);
    }
    const float scale = 1 / sum(spread);
    for (int p = 0; p < stride_; p += kLanes) {
      lanes(emit + p) *= scale;
      lanes(onward + p) *= scale;
    }
    const int origins = find_live(before, 1);
    for (int p = 0; p < stride_; p += kLanes) {
      for (int k = 0; k < origins; ++k) {
        lanes(&moves_[live_[k] * stride_ + p]) += before[live_[k]] * lanes(onward + p);
      }
    }
    convolve(onward, find_live(onward, sum(onward)), &mirrored_[stride_], spread);
    for (int p = 0; p < stride_; p += kLanes) {
      lanes(beta + p) = lanes(beta + p) * scale + lanes(spread + p);
    }
  }
}

void Lattice::count_jumps(const Jumps& jumps) {
  jump_counts_.assign(jumps.weights.size(), 0);
  for (int d = 1 - width_; d <= width_; ++d) {
    float total = 0;
    for (int q = std::max(0, 1 - d); q <= std::min(width_, width_ - d); ++q) {
      total += moves_[q * stride_ + q + d];
    }
    jump_counts_[jumps.bucket(d)] += total * jump_[stride_ + d];
  }
}

void Posteriors::compute(const Model& model, Sentences pair, bool hmm) {
  forward.reset(length(pair.target), length(pair.source));
  reverse.reset(length(pair.source), length(pair.target));
  run_vectorized([&] {
    model.ratios<float>(pair, [&](int i, int j, float forward_ratio, float reverse_ratio) {
      forward.at(j, i) = forward_ratio;
      reverse.at(i, j) = reverse_ratio;
    });
    for (const int direction : {kForward, kReverse}) {
      Lattice& lattice = direction == kForward ? forward : reverse;
      const auto generated = direction == kForward ? pair.target : pair.source;
      hmm ? lattice.hmm(generated, model.jumps[direction]) : lattice.model_one(generated);
    }
  });
}

}  // namespace ddnlp::align

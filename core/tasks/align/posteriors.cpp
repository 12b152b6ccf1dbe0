#include "tasks/align/posteriors.hpp"

namespace ddnlp::align {

namespace {
constexpr int kLanes = 8;
// Up to this width, it costs less to use every term than to find those that matter. Chosen by hand.
constexpr int kNarrow = 24;
// A convolution keeps so many sums in registers.
constexpr int kTile = 4 * kLanes;
constexpr float kNegligible = 1e-6F;
using Lanes [[gnu::vector_size(4 * kLanes), gnu::aligned(4), gnu::may_alias]] = float;

Lanes& lanes(float* values) { return *reinterpret_cast<Lanes*>(values); }
const Lanes& lanes(const float* values) { return *reinterpret_cast<const Lanes*>(values); }

float sum(const float* values, int count) {
  Lanes s = {};
  for (int p = 0; p < count; p += kLanes) s += lanes(values + p);
  return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}
}  // namespace

void Lattice::reset(int words, int width) {
  words_ = words;
  width_ = width;
  stride_ = (width + kLanes) / kLanes * kLanes;
  cells_.assign(words * stride_ + 1, 0);
}

template <int kStride>
int Lattice::find_live(const float* values, float total) {
  if (kStride > 0) return width_ + 1;
  int live = 0;
  for (int p = 0; p <= width_; ++p) {
    live_[live] = p;
    live += values[p] > kNegligible * total;
  }
  return live;
}

// Rows of unknown length are read and written up to the end of a tile.
template <int kStride>
void Lattice::convolve(const float* values, int live, const float* kernel, float* sums) const {
  constexpr int kVectors = (kStride ? kStride : kTile) / kLanes;
  for (int p = 0; p < (kStride ? kStride : stride_); p += kTile) {
    Lanes totals[kVectors] = {};
    for (int k = 0; k < live; ++k) {
      const int q = kStride ? k : live_[k];
      for (int v = 0; v < kVectors; ++v)
        totals[v] += values[q] * lanes(kernel + p + v * kLanes - q);
    }
    for (int v = 0; v < kVectors; ++v) lanes(sums + p + v * kLanes) = totals[v];
  }
}

void Lattice::model_one(std::span<const Word> generated) {
  for (int j = 0; j < words_; ++j) {
    float* row = &cells_[j * stride_];
    const float scale = 1 / (sum(row, stride_) + generated[j].null * static_cast<float>(width_));
    for (int p = 0; p < stride_; p += kLanes) lanes(row + p) *= scale;
  }
}

void Lattice::hmm(std::span<const Word> generated, const Jumps& jumps) {
  prepare(jumps);
  switch (width_ <= kNarrow ? stride_ / kLanes : 0) {
    case 1:
      passes<kLanes>(generated);
      break;
    case 2:
      passes<2 * kLanes>(generated);
      break;
    case 3:
      passes<3 * kLanes>(generated);
      break;
    case 4:
      passes<4 * kLanes>(generated);
      break;
    default:
      passes<0>(generated);
  }
  count_jumps(jumps);
}

void Lattice::prepare(const Jumps& jumps) {
  if (const int reach = stride_ + kTile; length(jump_) <= 2 * reach) {
    jump_.clear();
    for (int d = -reach; d <= reach; ++d) jump_.push_back(static_cast<float>(jumps.weight(d)));
    mirrored_.assign(jump_.rbegin(), jump_.rend());
    departures_.resize(stride_);
    live_.resize(stride_);
    rows_.resize(3 * stride_ + kTile);
  }
  if (std::vector<float>& departure = departures_[width_]; departure.empty()) {
    std::vector<double> totals;
    jumps.totals(width_, totals);
    departure.resize(stride_);
    for (int p = 1; p <= width_; ++p) departure[p] = static_cast<float>(1 / totals[p]);
  }
  const std::size_t cells = (words_ + 1) * stride_ + kTile;
  if (alpha_.size() < cells) alpha_.resize(cells), arrive_.resize(cells);
  moves_.assign((2 * width_ + 3) * stride_ + kLanes, 0);
}

template <int kStride>
void Lattice::passes(std::span<const Word> generated) {
  forward<kStride>(generated);
  backward<kStride>(generated);
}

// Each row of alpha adds up to 1.
template <int kStride>
void Lattice::forward(std::span<const Word> generated) {
  const int stride = kStride ? kStride : stride_;
  const float *jump = &jump_[jump_.size() / 2], *departure = departures_[width_].data();
  float *emit = cells_.data(), *arrive = arrive_.data(), *before = alpha_.data();
  std::fill_n(before, stride, 0.0F);
  before[0] = 1;
  for (const Word& word : generated) {
    float* after = before + stride;
    const float null = word.null;
    convolve<kStride>(before, find_live<kStride>(before, 1), jump, arrive);
    for (int p = 0; p < stride; p += kLanes) {
      const Lanes emitted = lanes(emit + p) * lanes(departure + p);
      lanes(after + p) = lanes(before + p) * null + lanes(arrive + p) * emitted;
      lanes(emit + p) = emitted;
    }
    const float scale = 1 / sum(after, stride);
    for (int p = 0; p < stride; p += kLanes) lanes(after + p) *= scale;
    // The start is never entered again, and would fade into slow subnormal numbers.
    const Lanes floor = {kNegligible * kNegligible};
    lanes(after) = lanes(after) < floor ? Lanes{} : lanes(after);
    emit += stride, arrive += stride, before = after;
  }
}

// beta is scaled so that its products with alpha add up to 1.
template <int kStride>
void Lattice::backward(std::span<const Word> generated) {
  const int stride = kStride ? kStride : stride_;
  const float* mirrored = &mirrored_[mirrored_.size() / 2];
  float fixed_rows[3 * kStride + 1];
  float *beta = kStride ? fixed_rows : rows_.data(), *onward = beta + stride,
        *spread = onward + stride;
  float* moves = &moves_[stride];
  for (int p = 0; p < stride; ++p) beta[p] = p <= width_ ? mirrored[p - width_ - 1] : 0;
  for (int j = words_ - 1; j >= 0; --j) {
    float* emit = &cells_[j * stride];
    const float *before = &alpha_[j * stride], *arrive = &arrive_[j * stride];
    const float null = generated[j].null;
    for (int p = 0; p < stride; p += kLanes) {
      lanes(onward + p) = lanes(emit + p) * lanes(beta + p);
      lanes(emit + p) = lanes(onward + p) * lanes(arrive + p);
      lanes(beta + p) *= null;
      lanes(spread + p) = lanes(emit + p) + lanes(before + p) * lanes(beta + p);
    }
    const float scale = 1 / sum(spread, stride);
    for (int p = 0; p < stride; p += kLanes) {
      lanes(emit + p) *= scale;
      lanes(onward + p) *= scale;
    }
    convolve<kStride>(onward, find_live<kStride>(onward, sum(onward, stride)), mirrored, spread);
    for (int k = 0, origins = find_live<kStride>(before, 1); k < origins; ++k) {
      const int q = kStride ? k : live_[k];
      const float share = before[q];
      for (int p = 0; p < stride; p += kLanes)
        lanes(moves + 2 * q * stride + p) += share * lanes(onward + p);
    }
    for (int p = 0; p < stride; p += kLanes) {
      lanes(beta + p) = lanes(beta + p) * scale + lanes(spread + p);
    }
  }
}

// A jump's moves are a diagonal, which runs on through the rows of zeros.
void Lattice::count_jumps(const Jumps& jumps) {
  jump_counts_.assign(jumps.weights.size(), 0);
  for (int d = 1 - width_; d <= width_; d += kLanes) {
    Lanes totals = {};
    for (int q = 0; q <= width_; ++q) totals += lanes(&moves_[(2 * q + 1) * stride_ + q + d]);
    totals *= lanes(&jump_[jump_.size() / 2 + d]);
    for (int k = 0; k < std::min(kLanes, width_ + 1 - d); ++k) {
      jump_counts_[jumps.bucket(d + k)] += totals[k];
    }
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

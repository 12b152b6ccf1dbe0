// Link posteriors of one sentence pair in both directions. An HMM's state is the position last
// linked to, from 0 (the start) to n; it ends with a jump to n + 1. With emit[j, p] the ratio of
// word j at p, divided by the weight of all jumps from p:
//
//   arrive[j, p] = sum over q of alpha[j-1, q] * jump[p - q]
//   alpha[j, p]  = alpha[j-1, p] * null[j] + arrive[j, p] * emit[j, p]
//   beta[j-1, q] = beta[j, q] * null[j] + sum over p of jump[p - q] * emit[j, p] * beta[j, p]
//
// In long sentences, terms under a millionth of their row are left out. No certificate rests on
// these numbers.
#pragma once

#include "tasks/align/model.hpp"

namespace ddnlp::align {

// One direction: `words` generated words, each from one of `width` positions or from none.
class Lattice {
 public:
  void reset(int words, int width);
  // The ratio of a word at a position counted from 0; after a pass, that link's posterior.
  // Positions -1 and `width` hold zero.
  float& at(int word, int position) { return cells_[word * stride_ + position + 1]; }

  void model_one(std::span<const Word> generated);
  // Every call is with the same jumps.
  void hmm(std::span<const Word> generated, const Jumps& jumps);
  // By bucket, the expected number of jumps in the last call of hmm().
  [[nodiscard]] const std::vector<double>& jump_counts() const { return jump_counts_; }

 private:
  // kStride is the rows' length where that is known when compiling, and else 0.
  template <int kStride>
  void passes(std::span<const Word> generated);
  template <int kStride>
  void forward(std::span<const Word> generated);
  template <int kStride>
  void backward(std::span<const Word> generated);
  // Lists in live_ the positions whose value matters, of values that add up to `total`.
  template <int kStride>
  int find_live(const float* values, float total);
  // sums[p] = sum over live q of values[q] * kernel[p - q]
  template <int kStride>
  void convolve(const float* values, int live, const float* kernel, float* sums) const;
  void prepare(const Jumps& jumps);
  void count_jumps(const Jumps& jumps);

  int words_ = 0, width_ = 0, stride_ = 0;
  std::vector<float> cells_, alpha_, arrive_, rows_;
  // By origin, a row of zeros and then the expected moves, but for their jumps' weights.
  std::vector<float> moves_;
  // These follow from the jumps alone. Jump 0 is in the middle, and departures are by width.
  std::vector<float> jump_, mirrored_;
  std::vector<std::vector<float>> departures_;
  std::vector<double> jump_counts_;
  std::vector<int> live_;
};

// It serves one model.
struct Posteriors {
  Lattice forward, reverse;  // At (target, source), and at (source, target).

  void compute(const Model& model, Sentences pair, bool hmm);
};

}  // namespace ddnlp::align

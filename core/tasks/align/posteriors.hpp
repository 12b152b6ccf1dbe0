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
  void hmm(std::span<const Word> generated, const Jumps& jumps);
  // By bucket, the expected number of jumps in the last call of hmm().
  [[nodiscard]] const std::vector<double>& jump_counts() const { return jump_counts_; }

 private:
  void prepare(const Jumps& jumps);
  void forward(std::span<const Word> generated);
  void backward(std::span<const Word> generated);
  void count_jumps(const Jumps& jumps);
  // Lists in live_ the positions whose value matters, of values that add up to `total`.
  int find_live(const float* values, float total);
  // sums[p] = sum over live q of values[q] * kernel[p - q]
  void convolve(const float* values, int live, const float* kernel, float* sums) const;
  [[nodiscard]] float sum(const float* values) const;

  int words_ = 0, width_ = 0, stride_ = 0;
  std::vector<float> cells_, alpha_, arrive_, beta_, onward_, spread_, moves_;
  std::vector<float> jump_, mirrored_, departure_;
  std::vector<double> totals_, jump_counts_;
  std::vector<int> live_;
};

struct Posteriors {
  Lattice forward, reverse;  // At (target, source), and at (source, target).

  void compute(const Model& model, Sentences pair, bool hmm);
};

}  // namespace ddnlp::align

// A trigram conditional random field over sparse features: its training.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "lists.hpp"

namespace ddnlp::tagging {

// Feature f adds weights[k] to the score of tags[k], for k from offsets[f] to offsets[f + 1] - 1.
// The arrays are the caller's.
struct SparseWeights {
  std::span<const int> offsets, tags;
  std::span<const float> weights;

  template <class Score>
  void add(int feature, Score* by_tag) const {
    for (int k = offsets[feature]; k < offsets[feature + 1]; ++k) by_tag[tags[k]] += weights[k];
  }
};

// Sentences end to end. Tag number `tags` is the boundary.
struct Corpus {
  int tags;
  std::span<const int> sentence_starts, gold;
  Lists<int> features;  // By word.
  // By tag b, the feature that scores the tag after b; by pair (a, b), likewise, or -1.
  std::span<const int> after_tag, after_pair;
};

struct Schedule {
  float rate, dropout;
  float local_share;  // The weight of a second loss, on each word's own scores.
};

// What one epoch leaves to the next. The arrays are the caller's.
struct Progress {
  std::span<float> weights, history;  // By entry of the support: the second sums squared gradients.
  std::span<int> order;               // Of the sentences.
  std::uint64_t& draws;               // How many random numbers have been used.
};

// An epoch of AdaGrad on the likelihood of the gold tags. The weights of trigrams stay at or above
// zero, as the trigram factor needs.
void train_epoch(const Corpus& corpus, SparseWeights support, const Schedule& schedule,
                 Progress progress);

}  // namespace ddnlp::tagging

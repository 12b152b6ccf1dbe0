// A trigram conditional random field over sparse features: scoring words, and training.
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
  int epochs;
  float rate, dropout;
  float local_share;  // The weight of a second loss, on each word's own scores.
};

// Maximises the likelihood of the gold tags by AdaGrad, and returns the weights of `support`'s
// entries. Those of trigrams stay at or above zero, as the trigram factor needs.
std::vector<float> train(const Corpus& corpus, SparseWeights support, const Schedule& schedule);

}  // namespace ddnlp::tagging

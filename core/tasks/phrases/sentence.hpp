// One sentence's translation options under a phrase-based model. All scores are weighted.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "tasks/lm/ngram_model.hpp"

namespace ddnlp::phrases {

inline constexpr int kMaxWords = 256;

// How a phrase lies in the source against the one before it.
enum Orientation { kMonotone, kSwap, kDiscontinuous };
inline constexpr int kOrientations = 3;
using ByOrientation = std::array<double, kOrientations>;

// The source words from `start` up to `end`, which is not included, and their options.
struct Span {
  int start, end, first_option, end_option;

  [[nodiscard]] int size() const { return end - start; }
};

struct Option {
  int span;
  double score;
  // Paid for this phrase's orientation, and for that of the next phrase.
  ByOrientation backward, forward;
};

struct Sentence {
  int words;
  std::vector<Span> spans;  // By start, then by end. Each word has one of its own.
  std::vector<Option> options;
  Lists<int> targets, lm_targets;  // By option: its words, as written and as the LM knows them.

  std::shared_ptr<const lm::NgramModel> lm;
  double lm_weight, distortion_weight;
  int distortion_limit;  // At most `words`, which allows every order.
  bool early_distortion, has_reordering;
  // For forced decoding: the only output that is allowed.
  std::optional<std::vector<int>> forced;

  [[nodiscard]] lm::Step lm_walk(lm::Context context, int option) const {
    const lm::Step step = lm->walk(context, lm_targets[option]);
    return {lm_weight * step.score, step.next};
  }
  [[nodiscard]] double lm_finish(lm::Context context) const {
    return lm_weight * lm->step(context, lm->end_word()).score;
  }

  // The score of going from the end of one phrase to the start of the next. Early distortion only
  // moves costs forward: over a whole derivation it comes to twice the backward jumps.
  [[nodiscard]] double jump_score(int end, int start) const {
    const int cost = early_distortion ? 2 * std::max(0, end - start) : std::abs(end - start);
    return -distortion_weight * cost;
  }
};

}  // namespace ddnlp::phrases

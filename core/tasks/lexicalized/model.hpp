// The probabilities of a head-driven grammar; ddnlp/models/grammar/lexicalized.py states the model.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "numbering.hpp"

namespace ddnlp::lexicalized {

// Relative frequencies with Witten-Bell back-off. An event is its context, then its outcome.
class Backoff {
 public:
  // `events` has rows of `width` values and a count. Each level conditions on the first few values,
  // as many as its entry in `levels`, which rises; the last entry is the whole context.
  Backoff(std::span<const int> events, int width, std::vector<int> levels);

  // `base` is the outcome's probability with no context.
  [[nodiscard]] double probability(std::span<const int> event, double base) const;

 private:
  // Events are told apart by 64-bit hashes.
  template <class Visit>
  void each_level(std::span<const int> event, Visit visit) const;

  struct Context {
    double count = 0, outcomes = 0;
  };
  std::vector<int> levels_;
  Numbering<std::uint64_t> context_numbers_, event_numbers_;
  std::vector<Context> contexts_;
  std::vector<double> counts_;
};

inline constexpr int kNone = -1;  // No sister yet, the stop, or the top's parent.
enum Side : int { kRight, kLeft };

struct Sentence {
  std::span<const int> words;         // Numbers in the model's vocabulary.
  std::span<const double> emissions;  // log p(word | tag), by word and tag.
};

// Symbols are the tags, and then the phrase labels. Immutable, so threads may share it.
struct Model {
  [[nodiscard]] bool may_head(int parent, int child) const {
    return heads_allowed[(parent - tags) * symbols + child];
  }
  [[nodiscard]] bool may_carry(int parent, int tag) const {
    return tags_allowed[(parent - tags) * tags + tag];
  }
  [[nodiscard]] bool may_modify(int parent, int head, int side, int child) const {
    const int* rank = &ranks[(parent - tags) * symbols];
    // An odd rank goes to the rightmost of the children that have it.
    const bool yields =
        rank[head] == rank[child] ? rank[head] % 2 == side : rank[head] < rank[child];
    return yields && modifiers_allowed[((parent - tags) * 2 + side) * symbols + child];
  }

  int tags, symbols, root, glue, most_unaries;
  Backoff heads, modifiers, words;
  std::vector<std::uint8_t> is_verb, heads_allowed, tags_allowed, modifiers_allowed;
  std::vector<int> ranks;  // By parent and child: the lowest heads the phrase.
};

}  // namespace ddnlp::lexicalized

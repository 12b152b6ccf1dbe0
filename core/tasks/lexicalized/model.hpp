// The probabilities of a head-driven grammar; ddnlp/models/grammar/lexicalized.py states the model.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "lists.hpp"

namespace ddnlp::lexicalized {

// Counts by 64-bit hash, with open addressing. A look-up usually reads one cache line.
class CountTable {
 public:
  struct Slot {
    std::uint64_t key = 0;
    std::uint32_t count = 0;  // 0 for a key that was never added.
    int context = 0;          // A context's number.
  };

  // Returns the key's slot, which lasts until the next call. `count` is positive.
  Slot& add(std::uint64_t key, std::uint32_t count);
  [[nodiscard]] const Slot& find(std::uint64_t key) const { return slots_[place_of(key)]; }
  void prefetch(std::uint64_t key) const { __builtin_prefetch(&slots_[key & (slots_.size() - 1)]); }

 private:
  [[nodiscard]] std::size_t place_of(std::uint64_t key) const;

  std::vector<Slot> slots_ = std::vector<Slot>(1024);
  std::size_t used_ = 0;
};

// Relative frequencies with Witten-Bell back-off. An event is its context, then its outcome.
//
// The last level adds one condition, a word, and has most of the events. They stay in sorted rows,
// since hashing them would slow the start and push the other levels out of the cache.
class Backoff {
 public:
  static constexpr int kMostLevels = 5;

  // `events` has `width` columns of values and one of counts, end to end. Its rows are sorted and
  // distinct. Each level conditions on the first few values, as many as its entry in `levels`,
  // which rises; the last entry is the whole context, and one or two values follow it. The counts
  // are positive, and their sum is below 2^32.
  Backoff(std::span<const int> events, int width, std::vector<int> levels);

  // `base` is the outcome's probability with no context.
  [[nodiscard]] double probability(std::span<const int> event, double base) const;

 private:
  // Events are told apart by 64-bit hashes.
  struct LevelKeys {
    std::uint64_t context, event;
  };
  using Keys = std::array<LevelKeys, kMostLevels>;
  // Also starts to fetch their slots.
  [[nodiscard]] Keys keys_of(std::span<const int> event) const;

  struct Context {
    int outcomes;
    int first_row, end_row;  // For a context of the longest hashed level.
  };

  std::vector<int> levels_;  // All but the last.
  CountTable context_counts_, event_counts_;
  std::vector<Context> contexts_;
  // By row.
  std::vector<int> words_;
  std::vector<std::uint64_t> outcomes_;
  std::vector<std::uint32_t> counts_before_{0};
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

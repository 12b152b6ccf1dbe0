// The maxent tagger's features, as 32-bit keys. Each form is described once; here the
// descriptions of a sentence's words are combined. Stored files rest on these keys.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "lists.hpp"

namespace ddnlp::tagging {

using Key = std::uint32_t;

// Of the pieces with spaces between.
Key key_of(std::initializer_list<std::string_view> pieces);
// Of a feature that a word gives from this place in the window.
inline Key key_at(Key key, int place) { return key + 0x9E3779B9U * place; }

// A word is seen from this many places on each side.
inline constexpr int kReach = 2, kWindow = 2 * kReach + 1;

struct Word {
  // What combines with the neighbours; ddnlp/models/tagging/maxent_features.py says what each
  // holds.
  Key name, kind, usual, casing, ending;
  bool is_verbal, is_capitalised;
  // By place in the window, from the left: the features that it gives to the word in the middle.
  Lists<Key> features;
  std::vector<int> only_tags;  // If there are any, it can have no other.
  std::vector<int> scores;  // The features' sums by place and tag, once a FeatureTable has seen it.
};

// `row` is a sentence with kReach boundary words at each end. Lists each word's combined features.
Lists<Key> combined_features(std::span<Word* const> row);
// Likewise, with the features of single words too.
Lists<Key> all_features(std::span<Word* const> row);

// Weights by key and tag, as whole numbers.
class FeatureTable {
 public:
  // Key r has the entries of `tags` and `weights` from offsets[r] to offsets[r + 1] - 1.
  FeatureTable(int width, std::span<const Key> keys, std::span<const int> offsets,
               std::span<const std::int16_t> tags, std::span<const std::int8_t> weights);

  // The first `tags` columns are for tags, and the rest for places. Each part is by word, and
  // scaled, with 0 for the word's best. A Word must meet one table only.
  struct Scores {
    std::vector<double> tags, places;
  };
  [[nodiscard]] Scores scores(std::span<Word* const> row, int tags, double tag_scale,
                              double place_scale) const;
  [[nodiscard]] int width() const { return width_; }

 private:
  static constexpr int kEmpty = -1, kDense = -2;
  struct Slot {
    Key key;
    int begin, end;  // Its row in entries_; or, if `end` is kDense, its start in dense_.
  };
  struct Entry {
    std::int16_t tag, weight;
  };
  // By the high bits, so that sorted keys fill the table from left to right.
  [[nodiscard]] std::size_t home(Key key) const { return std::uint64_t{key} * slots_.size() >> 32; }
  [[nodiscard]] std::size_t slot_of(Key key) const;
  void add(std::span<const Key> keys, int* by_tag) const;
  [[nodiscard]] std::vector<int> sums(std::span<Word* const> row) const;

  int width_;
  std::vector<Slot> slots_;  // Open addressing.
  std::vector<Entry> entries_;
  std::vector<std::int8_t> dense_;  // Long rows, with a weight for each tag.
};

}  // namespace ddnlp::tagging

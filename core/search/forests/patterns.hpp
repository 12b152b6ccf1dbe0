// A score of word sequences: the sum of the weights of all the patterns that occur in them.
// A back-off n-gram model has this form, and it shows what joining two sequences can add.
#pragma once

#include <array>
#include <vector>

#include "bit_rows.hpp"
#include "numbering.hpp"

namespace ddnlp {

enum Hand { kLeft, kRight };

// Pattern 0 is empty, and pattern k + 1 is the word of kind k.
class Patterns {
 public:
  struct Pattern {
    // By hand: the word at that end, and what is left without it.
    std::array<int, 2> word, without;
    int size;
    double weight, total;  // The total is of all its suffixes.
  };
  struct Join {
    double score;        // Of the patterns that cross from one into the other.
    int prefix, suffix;  // The longest of the whole that are patterns.
  };

  // By word, its kind. The last two words begin and end every sequence.
  std::vector<int> kinds;
  double constant = 0;

  explicit Patterns(int kind_count);
  // `prefix` and the new pattern's `suffix` must have been added. Returns its number.
  int add(int prefix, int suffix, int kind, double weight);

  [[nodiscard]] int size() const { return length(patterns_); }
  [[nodiscard]] int kind_count() const { return kind_count_; }
  const Pattern& operator[](int pattern) const { return patterns_[pattern]; }
  [[nodiscard]] Join join(int first, int second) const {
    if (second == 0) return {0, first, first};
    if (first == 0) return {0, second, second};
    const bool meet = pairs_.has(patterns_[first].word[kRight], patterns_[second].word[kLeft]);
    return meet ? cross(first, second) : Join{0, first, second};
  }

 private:
  [[nodiscard]] Join cross(int first, int second) const;

  int kind_count_;
  std::vector<Pattern> patterns_;
  Numbering<IntPair> numbers_;
  BitRows pairs_;
};

// What the words beside a sequence can add to its score, where the nearest of them is known to be
// in a set. A border is the longest pattern at one end of the sequence that such a word extends.
class Borders {
 public:
  struct Range {
    double least = 0, most = 0;
  };
  struct Gain : Range {
    int word;
  };
  struct Border : Range {
    int pattern;
    int first_gain = 0, gain_count = 0;
  };

  // `neighbours` must outlive this, and has a set of kinds in each row.
  Borders(const Patterns& patterns, Hand hand, const BitRows& neighbours);

  // The number of the border of a sequence that has this pattern at its end.
  int find(int row, int pattern) {
    IntPair& latest = latest_[pattern];
    if (latest.first != row) latest = {row, look_up(row, pattern)};
    return latest.second;
  }
  const Border& operator[](int border) const { return borders_[border]; }
  // By nearest word. Any other word adds nothing.
  [[nodiscard]] std::span<const Gain> gains(int border) const {
    return std::span(gains_).subspan(borders_[border].first_gain, borders_[border].gain_count);
  }
  // For any neighbour, and any longer pattern that has this one at its end.
  [[nodiscard]] Range widest(int pattern) const { return widest_[pattern]; }
  [[nodiscard]] std::size_t bytes() const {
    return bytes_of(borders_, gains_, found_) + asked_.bytes();
  }

 private:
  int look_up(int row, int pattern);

  const Patterns& patterns_;
  Hand hand_;
  const BitRows& neighbours_;
  Lists<Gain> extensions_;  // By pattern: each word that extends it, with what may follow that.
  std::vector<Range> widest_;
  std::vector<Border> borders_;
  std::vector<Gain> gains_;
  Numbering<IntPair> asked_;
  std::vector<int> found_, places_;
  std::vector<IntPair> latest_;  // By pattern: the row last asked for, and its border.
};

}  // namespace ddnlp

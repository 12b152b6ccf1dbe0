// Counts the rules that aligned phrase pairs give when up to two smaller pairs are cut out of them
// (Chiang, 2007). Slots are not neighbours in the source, and a rule keeps a linked word.
#pragma once

#include <array>

#include "numbering.hpp"

namespace ddnlp::forests {

class RuleCounts {
 public:
  // Words count from 1, slots are -1 and -2 in source order, and 0 fills a side up.
  using Source = std::array<int, 6>;
  using Target = std::array<int, 8>;
  static constexpr int kMostSourceSymbols = 5;
  struct Box {
    int start, end, left, right;
  };
  // By word: its number, its links, and its log lexical weight.
  struct Side {
    std::span<const int> words, links;
    std::span<const double> weights;
  };
  struct Seen {
    int count, last_pair;                // A rule with slots counts once in a sentence pair.
    float source_weight, target_weight;  // The best of its occurrences.
  };

  void add(const Side& source, const Side& target, std::span<const Box> boxes);

  Numbering<Source> sources;
  Numbering<Target> targets;
  Numbering<IntPair> rules;
  std::vector<Seen> seen;

 private:
  void count(const Side& source, const Side& target, const Box& box, std::span<const Box> slots);

  int pair_ = 0;
};

}  // namespace ddnlp::forests

// The two directional HMMs as look-up tables; ddnlp/models/alignment/model.py estimates them. With
// e the word linked to and f the word generated, the ratio t(f | e) / p(f) is built up level by
// level:
//
//   ratio[-1]    = prior[likeness of the two spellings]
//   ratio[level] = weight[level][unit of e, unit of f] + backoff[level][e] * ratio[level - 1]
//
// and the last is multiplied by boost[likeness].
#pragma once

#include <array>
#include <span>

#include "lists.hpp"
#include "tasks/align/weight_table.hpp"
#include "vectors.hpp"

namespace ddnlp::align {

inline constexpr int kMaxLevels = 4, kLikenessSteps = 32;
// The forward direction generates each target word from a source word.
inline constexpr int kForward = 0, kReverse = 1;

// What the model knows of a token; WORD in ddnlp/models/alignment/vocabulary.py.
struct Word {
  std::uint64_t spelling[2];  // A bit for each pair of adjacent letters.
  std::int32_t units[kMaxLevels];
  float backoff[kMaxLevels];
  float null;  // The odds of having no link.
  std::int32_t spelling_bits, padding[2];
};
static_assert(sizeof(Word) == 64);

struct Sentences {
  std::span<const Word> source, target;
};

// The weights of jumps from -reach to reach. A longer jump has the weight of the longest.
struct Jumps {
  std::vector<double> weights, logs;

  [[nodiscard]] int reach() const { return length(weights) / 2; }
  [[nodiscard]] int bucket(int jump) const { return std::clamp(jump, -reach(), reach()) + reach(); }
  [[nodiscard]] double weight(int jump) const { return weights[bucket(jump)]; }
  // For each position from 0 (the start) to `width`, the weight of all jumps to 1 ... width + 1.
  void totals(int width, std::vector<double>& sums) const {
    sums.assign(width + 1, 0);
    for (int jump = 1; jump <= width + 1; ++jump) sums[0] += weight(jump);
    for (int p = 1; p <= width; ++p) sums[p] = sums[p - 1] + weight(1 - p) - weight(width + 2 - p);
  }
};

// Immutable once filled, so threads may share it.
struct Model {
  std::vector<WeightTable> levels;
  std::array<Jumps, 2> jumps;
  std::array<float, kLikenessSteps + 1> spelling_prior, spelling_boost;

  // Calls put(i, j, forward ratio, reverse ratio) for source word i and target word j.
  template <class Real, class Put>
  void ratios(Sentences pair, Put put) const {
    constexpr int kBatch = 256;
    const int sources = length(pair.source), targets = length(pair.target), depth = length(levels);
    const WeightTable::Entry* slots[kBatch * kMaxLevels];
    // All the entries of a batch start loading before the first of them is used.
    const int columns = std::min(targets, kBatch), rows = kBatch / columns;
    for (int top = 0; top < sources; top += rows) {
      for (int left = 0; left < targets; left += columns) {
        const auto each_link = [&](auto visit) {
          auto* slot = slots;
          for (int i = top; i < std::min(top + rows, sources); ++i) {
            for (int j = left; j < std::min(left + columns, targets); ++j) visit(i, j, slot++);
          }
        };
        for (int level = 0; level < depth; ++level) {
          each_link([&](int i, int j, auto* slot) {
            slot[level * kBatch] = levels[level].slot(key(pair.source[i], pair.target[j], level));
            __builtin_prefetch(slot[level * kBatch]);
          });
        }
        each_link([&](int i, int j, auto* slot) {
          const Word &source = pair.source[i], &target = pair.target[j];
          const int alike = likeness(source, target);
          Real forward = spelling_prior[alike], reverse = forward;
          for (int level = 0; level < depth; ++level) {
            const auto* found = slot[level * kBatch];
            const std::array choices{&kAbsent, found};
            const auto& entry = *choices[found->key == key(source, target, level)];
            forward = entry.forward + source.backoff[level] * forward;
            reverse = entry.reverse + target.backoff[level] * reverse;
          }
          put(i, j, forward * spelling_boost[alike], reverse * spelling_boost[alike]);
        });
      }
    }
  }

  static constexpr WeightTable::Entry kAbsent{};

  static PairKey key(const Word& source, const Word& target, int level) {
    return pair_key(source.units[level], target.units[level]);
  }

  // Dice's coefficient of the two sets of letter pairs, in steps from 0 to kLikenessSteps.
  static int likeness(const Word& a, const Word& b) {
    const unsigned shared =
        std::popcount(a.spelling[0] & b.spelling[0]) + std::popcount(a.spelling[1] & b.spelling[1]);
    const unsigned all = std::max(1, a.spelling_bits + b.spelling_bits);
    return std::min<unsigned>(kLikenessSteps, 2 * kLikenessSteps * shared / all);
  }
};

}  // namespace ddnlp::align

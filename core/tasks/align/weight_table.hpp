#pragma once

#include <span>

#include "tasks/align/pair_table.hpp"

namespace ddnlp::align {

// A weight for each direction, by pair of units, under a perfect hash (Belazzougui, Botelho and
// Dietzfelbinger, 2009). A look-up has no branch to mispredict, which is most of a probe's cost.
class WeightTable {
 public:
  struct Entry {
    PairKey key = kNoPair;
    float forward = 0, reverse = 0;
  };

  // The keys are distinct.
  explicit WeightTable(std::span<const Entry> entries);

  // The only entry that can hold this key. Most pairs are absent, and their bucket's marks send
  // most of those to the first entry, so that they bring no other into the cache.
  [[nodiscard]] const Entry* slot(PairKey key) const {
    const std::uint64_t hash = scramble(key);
    const Bucket found = buckets_[bucket(hash)];
    const std::size_t is_marked = found.marks >> mark(hash) & 1;
    return &entries_[place(hash, found.seed) & -is_marked];
  }

 private:
  struct Bucket {
    std::uint16_t seed = 0, marks = 0;
  };

  static unsigned mark(std::uint64_t hash) { return hash >> 28 & 15; }
  [[nodiscard]] std::size_t bucket(std::uint64_t hash) const {
    return (hash >> 32) * buckets_.size() >> 32;
  }
  [[nodiscard]] std::size_t place(std::uint64_t hash, std::uint64_t seed) const {
    return (scramble(hash + seed * 0xD1B54A32D192ED03) >> 32) * entries_.size() >> 32;
  }

  std::vector<Bucket> buckets_;
  std::vector<Entry> entries_;
};

}  // namespace ddnlp::align

#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

namespace ddnlp::align {

// A source unit in the high half and a target unit in the low half.
using PairKey = std::uint64_t;
inline constexpr PairKey kNoPair = ~PairKey{0};

inline PairKey pair_key(std::int32_t source, std::int32_t target) {
  return PairKey{static_cast<std::uint32_t>(source)} << 32 | static_cast<std::uint32_t>(target);
}

inline std::uint64_t scramble(PairKey key) { return (key ^ key >> 29) * 0x9E3779B97F4A7C15; }

// A count for each direction, by pair of units: linear probing, at most half full.
class PairTable {
 public:
  struct Entry {
    PairKey key = kNoPair;
    std::int64_t forward = 0, reverse = 0;
  };

  explicit PairTable(std::size_t expected = 0)
      : entries_(std::bit_ceil(std::max<std::size_t>(16, 2 * expected))),
        shift_(64 - std::countr_zero(entries_.size())) {}

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }

  // Where the search for a key begins, for prefetching.
  [[nodiscard]] const Entry* home(PairKey key) const { return &entries_[scramble(key) >> shift_]; }

  void add(const Entry& addend) {
    if (2 * size_ >= entries_.size()) grow();
    Entry& entry = entries_[place(addend.key)];
    size_ += entry.key == kNoPair;
    entry = {addend.key, entry.forward + addend.forward, entry.reverse + addend.reverse};
  }

 private:
  [[nodiscard]] std::size_t place(PairKey key) const {
    std::size_t at = scramble(key) >> shift_;
    // One test for both ends of a search, since which of them comes cannot be predicted.
    while (std::min(entries_[at].key ^ key, ~entries_[at].key) != 0) {
      at = (at + 1) & (entries_.size() - 1);
    }
    return at;
  }

  void grow() {
    PairTable larger(entries_.size());
    for (const Entry& entry : entries_) {
      if (entry.key != kNoPair) larger.add(entry);
    }
    *this = std::move(larger);
  }

  std::vector<Entry> entries_;
  int shift_;
  std::size_t size_ = 0;
};

}  // namespace ddnlp::align

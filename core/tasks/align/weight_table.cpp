#include "tasks/align/weight_table.hpp"

#include <stdexcept>

#include "lists.hpp"

namespace ddnlp::align {

// Each bucket of keys, from the largest down, gets the first seed that sends them to free places.
WeightTable::WeightTable(std::span<const Entry> entries)
    : buckets_(entries.size() / 2 + 1), entries_(entries.size() * 3 / 2 + 16) {
  const auto buckets = Lists<Entry>::grouped(length(buckets_), [&](auto put) {
    for (const Entry& entry : entries) put(static_cast<int>(bucket(scramble(entry.key))), entry);
  });
  constexpr int kLarge = 16;
  const auto by_size = Lists<int>::grouped(kLarge + 1, [&](auto put) {
    for (int b = 0; b < length(buckets); ++b) put(std::max(0, kLarge - length(buckets[b])), b);
  });
  std::vector<bool> taken(entries_.size());
  for (const int b : by_size.items()) {
    const auto keys = buckets[b];
    const auto place_of = [&](int k) { return place(scramble(keys[k].key), buckets_[b].seed); };
    for (int placed = 0; placed < length(keys);) {
      if (!taken[place_of(placed)]) {
        taken[place_of(placed++)] = true;
        continue;
      }
      while (placed > 0) taken[place_of(--placed)] = false;
      if (++buckets_[b].seed == 0) throw std::invalid_argument("a pair of words is listed twice");
    }
    for (int k = 0; k < length(keys); ++k) {
      entries_[place_of(k)] = keys[k];
      buckets_[b].marks |= 1 << mark(scramble(keys[k].key));
    }
  }
}

}  // namespace ddnlp::align

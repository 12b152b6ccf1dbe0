#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>
#include <vector>

#include "lists.hpp"

namespace ddnlp {

template <class... T>
std::size_t bytes_of(const std::vector<T>&... vectors) {
  return (... + (vectors.capacity() * sizeof(T)));
}

// Gives distinct keys the numbers 0, 1, 2, ... in order of arrival. A key is compared as its bytes.
template <class Key>
class Numbering {
  static_assert(std::has_unique_object_representations_v<Key> && sizeof(Key) % 8 == 0);

 public:
  [[nodiscard]] int size() const { return length(keys_); }
  [[nodiscard]] std::size_t bytes() const { return bytes_of(keys_, slots_); }
  // The reference lasts until the next add().
  const Key& operator[](int number) const { return keys_[number]; }

  // The key's number, or -1.
  [[nodiscard]] int find(const Key& key) const { return slots_[slot_of(key)]; }

  // The key's number, and whether it is new.
  std::pair<int, bool> add(const Key& key) {
    const std::size_t slot = slot_of(key);
    if (slots_[slot] >= 0) return {slots_[slot], false};
    slots_[slot] = size();
    keys_.push_back(key);
    if (2 * keys_.size() > slots_.size()) {
      slots_.assign(2 * slots_.size(), -1);
      for (int number = 0; number < size(); ++number) slots_[slot_of(keys_[number])] = number;
    }
    return {size() - 1, true};
  }

 private:
  [[nodiscard]] std::size_t slot_of(const Key& key) const {
    std::uint64_t words[sizeof(Key) / 8], hash = 0;
    std::memcpy(words, &key, sizeof(Key));
    for (const std::uint64_t word : words) {
      hash = (hash ^ word ^ (word >> 29)) * 0x9E3779B97F4A7C15;
      hash ^= hash >> 32;
    }
    const std::size_t mask = slots_.size() - 1;
    std::size_t slot = hash & mask;
    while (slots_[slot] >= 0 && std::memcmp(&keys_[slots_[slot]], &key, sizeof(Key)) != 0) {
      slot = (slot + 1) & mask;
    }
    return slot;
  }

  std::vector<Key> keys_;
  std::vector<int> slots_ = std::vector<int>(16, -1);
};

struct IntPair {
  int first, second;
};

}  // namespace ddnlp

#include "tasks/align/word_index.hpp"

#include "tasks/align/pair_table.hpp"

namespace ddnlp::align {

namespace {

// Splits the text and hashes its words (FNV-1a) in one scan.
template <class Number>
std::vector<int> number_words(std::string_view text, Number number) {
  std::vector<int> numbers;
  numbers.reserve(text.size() / 4);
  for (std::size_t begin = 0, end = 0; begin <= text.size(); begin = ++end) {
    std::uint64_t hash = 0xCBF29CE484222325;
    for (; end < text.size() && text[end] != ' '; ++end) {
      hash = (hash ^ static_cast<unsigned char>(text[end])) * 0x100000001B3;
    }
    numbers.push_back(number(text.substr(begin, end - begin), scramble(hash) >> 32));
  }
  return numbers;
}

}  // namespace

std::size_t WordIndex::place(std::string_view word, std::uint32_t hash) const {
  const std::size_t mask = slots_.size() - 1;
  for (std::size_t at = hash & mask;; at = (at + 1) & mask) {
    const auto [other, number] = slots_[at];
    if (number < 0) return at;
    if (other != hash) continue;
    const std::size_t start = starts_[number];
    if (word == std::string_view(&words_[start], starts_[number + 1] - start - 1)) return at;
  }
}

void WordIndex::grow() {
  std::vector<Slot> larger(2 * slots_.size());
  for (const Slot& slot : slots_) {
    if (slot.number < 0) continue;
    std::size_t at = slot.hash;
    while (larger[at &= larger.size() - 1].number >= 0) ++at;
    larger[at] = slot;
  }
  slots_ = std::move(larger);
}

std::vector<int> WordIndex::add(std::string_view text) {
  return number_words(text, [&](std::string_view word, std::uint32_t hash) {
    if (2 * starts_.size() > slots_.size()) grow();
    Slot& slot = slots_[place(word, hash)];
    if (slot.number < 0) {
      slot = {hash, size()};
      starts_.push_back(words_.append(word).append(" ").size());
    }
    return slot.number;
  });
}

std::vector<int> WordIndex::find(std::string_view text) const {
  return number_words(text, [&](std::string_view word, std::uint32_t hash) {
    const int number = slots_[place(word, hash)].number;
    return number < 0 ? size() : number;
  });
}

}  // namespace ddnlp::align

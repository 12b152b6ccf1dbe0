#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ddnlp::align {

// Numbers words in the order in which they first come. Text is words with one space between them.
// It lets a block of text be looked up without the GIL, and without an object for each token.
class WordIndex {
 public:
  [[nodiscard]] int size() const { return static_cast<int>(starts_.size()) - 1; }
  // All the words, each followed by a space.
  [[nodiscard]] const std::string& words() const { return words_; }

  std::vector<int> add(std::string_view text);
  // A word that was never added gets size(). Threads may call this at once.
  [[nodiscard]] std::vector<int> find(std::string_view text) const;

 private:
  struct Slot {
    std::uint32_t hash = 0;
    int number = -1;
  };

  [[nodiscard]] std::size_t place(std::string_view word, std::uint32_t hash) const;
  void grow();

  std::string words_;
  std::vector<std::size_t> starts_{0};
  std::vector<Slot> slots_ = std::vector<Slot>(16);
};

}  // namespace ddnlp::align

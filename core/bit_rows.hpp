#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace ddnlp {

// Sets of the numbers from 0 to `last`, a row each.
class BitRows {
 public:
  using Row = std::span<const std::uint64_t>;

  BitRows(int rows, int last) : width_(last / 64 + 1), bits_(rows * width_) {}
  Row operator[](int row) const { return {&bits_[row * width_], width_}; }
  [[nodiscard]] std::size_t bytes() const { return 8 * bits_.size(); }

  void set(int row, int number) { bits_[row * width_ + number / 64] |= 1ULL << number % 64; }
  void include(int row, Row other) {
    std::uint64_t* to = &bits_[row * width_];
    for (std::size_t i = 0; i < other.size(); ++i) to[i] |= other[i];
  }
  [[nodiscard]] bool has(int row, int number) const {
    return bits_[row * width_ + number / 64] >> number % 64 & 1;
  }
  [[nodiscard]] bool meets(int row, Row other) const {
    for (std::size_t i = 0; i < other.size(); ++i) {
      if (bits_[row * width_ + i] & other[i]) return true;
    }
    return false;
  }

 private:
  std::size_t width_;
  std::vector<std::uint64_t> bits_;
};

}  // namespace ddnlp

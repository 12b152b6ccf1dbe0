#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

namespace ddnlp::align {

// Calls visit(row, column) where test(row, column) holds, in no set order. The tests are gathered
// as bits, since a branch on each could not be predicted.
template <class Test, class Visit>
void each_where(int rows, int columns, Test test, Visit visit) {
  for (int left = 0; left < columns; left += 64) {
    const int width = std::min(64, columns - left);
    const int shift = std::bit_width(static_cast<unsigned>(width - 1));
    for (int top = 0; top < rows; top += 64 >> shift) {
      std::uint64_t passed = 0;
      for (int i = 0; i < std::min(64 >> shift, rows - top); ++i) {
        std::uint64_t row = 0;
        for (int j = width - 1; j >= 0; --j) row = 2 * row + test(top + i, left + j);
        passed |= row << (i << shift);
      }
      for (; passed != 0; passed &= passed - 1) {
        const int bit = std::countr_zero(passed);
        visit(top + (bit >> shift), left + (bit & ((1 << shift) - 1)));
      }
    }
  }
}

}  // namespace ddnlp::align

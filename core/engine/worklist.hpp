#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

namespace ddnlp {

// Numbers below a size that wait for a visit, each once.
class Worklist {
 public:
  explicit Worklist(int size) : flags_((size / kGroup + 1) * kGroup), taken_(flags_.size()) {}

  void add(int number) { flags_[number] = Flag::kWaits; }
  void add(int number, bool wanted) {
    flags_[number] = Flag(static_cast<int>(flags_[number]) | wanted);
  }
  // Those that wait, in rising order, and then none does. The span lasts until the next call.
  std::span<const int> take() {
    std::size_t count = 0;
    for (std::size_t first = 0; first < flags_.size(); first += kGroup) {
      std::uint64_t group;
      std::memcpy(&group, &flags_[first], kGroup);
      if (group == 0) continue;
      Flag flags[kGroup];
      std::memcpy(flags, &group, kGroup);
      std::memset(&flags_[first], 0, kGroup);
      // Without a branch, since which numbers wait cannot be predicted.
      for (int i = 0; i < kGroup; ++i) {
        taken_[count] = static_cast<int>(first) + i;
        count += static_cast<int>(flags[i]);
      }
    }
    return std::span(taken_).first(count);
  }

 private:
  static constexpr int kGroup = 8;
  // A store to a char could alias anything, and so cost reloads.
  enum class Flag : std::uint8_t { kIdle, kWaits };

  std::vector<Flag> flags_;
  std::vector<int> taken_;
};

}  // namespace ddnlp

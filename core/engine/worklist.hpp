#pragma once

#include <span>
#include <utility>
#include <vector>

namespace ddnlp {

// Numbers below a size that wait for a visit, each once, in order of arrival.
class Worklist {
 public:
  explicit Worklist(int size) : waiting_(size + 1), taken_(size + 1), is_waiting_(size) {}

  // Without a branch, since whether a number waits already cannot be predicted.
  void add(int number, bool wanted = true) {
    waiting_[count_] = number;
    count_ += wanted & !is_waiting_[number];
    is_waiting_[number] |= wanted;
  }
  // Those that wait. The span lasts until the next call. Each counts as waiting until its visit().
  std::span<const int> take() {
    waiting_.swap(taken_);
    return std::span(taken_).first(std::exchange(count_, 0));
  }
  void visit(int number) { is_waiting_[number] = false; }

 private:
  std::vector<int> waiting_, taken_;
  std::vector<short> is_waiting_;  // A store to a char could alias anything, and so cost reloads.
  std::size_t count_ = 0;
};

}  // namespace ddnlp

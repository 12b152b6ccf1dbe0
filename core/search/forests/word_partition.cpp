#include "search/forests/word_partition.hpp"

#include <algorithm>
#include <set>

#include "search/forests/intersection.hpp"

namespace ddnlp {

namespace {

// A greedy colouring, which leaves most words in class 0.
std::vector<int> classes_of(int words, std::span<const Confusion> confusions) {
  const auto earlier = Lists<int>::grouped(words, [&](auto put) {
    for (const Confusion& pair : confusions) {
      put(std::max(pair.written, pair.assumed), std::min(pair.written, pair.assumed));
    }
  });
  std::vector<int> classes(words);
  for (int word = 0; word < words; ++word) {
    std::set<int> taken;
    for (const int other : earlier[word]) taken.insert(classes[other]);
    while (taken.contains(classes[word])) ++classes[word];
  }
  return classes;
}

// Scores nothing. A state is the classes of the last `memory` words.
class ClassHistories final : public WordAutomaton {
 public:
  ClassHistories(std::vector<int> classes, int memory)
      : classes_(std::move(classes)), memory_(memory) {
    for (int i = 0; i < memory; ++i) start_ = histories_.extend(start_, classes_.back());
  }

  int start() const override { return start_; }
  int memory() const override { return memory_; }
  Step step(int state, int word) const override {
    int next = 0;
    for (const int kept : histories_.words(state).subspan(1)) next = histories_.extend(next, kept);
    return {0, histories_.extend(next, classes_[word])};
  }

 private:
  std::vector<int> classes_;
  int memory_, start_ = 0;
  mutable Strings histories_;
};

}  // namespace

Forest separated(const Forest& forest, std::span<const Confusion> confusions,
                 const SearchBudget& budget) {
  const int memory = std::ranges::max(confusions, {}, &Confusion::distance).distance;
  const ClassHistories histories(classes_of(forest.end_word() + 1, confusions), memory);
  return split_by_state(forest, histories, budget);
}

}  // namespace ddnlp

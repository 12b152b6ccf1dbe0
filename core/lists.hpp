#pragma once

#include <cstddef>
#include <numeric>
#include <span>
#include <vector>

namespace ddnlp {

template <class Container>
int length(const Container& container) {
  return static_cast<int>(container.size());
}

// A list of lists, stored end to end.
template <class T>
class Lists {
 public:
  [[nodiscard]] std::size_t size() const { return starts_.size() - 1; }
  [[nodiscard]] int start(int list) const { return starts_[list]; }
  [[nodiscard]] const std::vector<T>& items() const { return items_; }
  std::span<const T> operator[](int list) const {
    return {items_.data() + starts_[list], items_.data() + starts_[list + 1]};
  }

  // Adds to the list being built, which close() ends.
  void push(const T& item) { items_.push_back(item); }
  void close() { starts_.push_back(length(items_)); }
  void add(std::span<const T> list) {
    items_.insert(items_.end(), list.begin(), list.end());
    close();
  }

  // Builds `count` lists from `generate(put)`, which calls put(list, item) for every item.
  // It is run twice: once to count and once to fill.
  template <class Generate>
  static Lists grouped(int count, Generate generate) {
    Lists lists;
    lists.starts_.assign(count + 2, 0);
    generate([&](int list, const T&) { ++lists.starts_[list + 2]; });
    std::partial_sum(lists.starts_.begin(), lists.starts_.end(), lists.starts_.begin());
    lists.items_.resize(lists.starts_.back());
    generate([&](int list, const T& item) { lists.items_[lists.starts_[list + 1]++] = item; });
    lists.starts_.pop_back();
    return lists;
  }

 private:
  std::vector<int> starts_{0};
  std::vector<T> items_;
};

}  // namespace ddnlp

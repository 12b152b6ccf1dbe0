#pragma once

#include <memory>
#include <span>

namespace ddnlp {

// Uninitialised scratch space that stays on the stack while it is small.
template <class T>
class SmallBuffer {
 public:
  explicit SmallBuffer(int capacity) {
    if (capacity > kInline) heap_.reset(data_ = new T[capacity]);
  }
  SmallBuffer(const SmallBuffer&) = delete;

  void push(const T& item) { data_[size_++] = item; }
  [[nodiscard]] std::span<T> items() { return {data_, size_}; }

 private:
  static constexpr int kInline = 128;
  T inline_[kInline];
  T* data_ = inline_;
  std::size_t size_ = 0;
  std::unique_ptr<T[]> heap_;
};

}  // namespace ddnlp

// Shared by the files that expose the core to Python. Python checks and explains; the checks here
// only keep a mistake from reading out of bounds.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/shared_ptr.h>

#include <algorithm>
#include <span>
#include <stdexcept>
#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

namespace nb = nanobind;

template <class T>
using Array = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;

template <class T>
std::span<const T> view(const Array<T>& array) {
  return {array.data(), array.size()};
}

template <class T>
std::vector<T> copy(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
nb::ndarray<nb::numpy, T> to_numpy(std::vector<T> values) {
  values.reserve(1);  // NumPy wants an address even for no values.
  auto* owned = new std::vector<T>(std::move(values));
  const nb::capsule owner(owned, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return {owned->data(), {owned->size()}, owner};
}

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Every index is from `lowest` to `end` - 1.
inline void require_range(std::span<const int> indices, std::int64_t end, int lowest = 0) {
  require(std::ranges::all_of(indices, [&](int i) { return i >= lowest && i < end; }),
          "an index is out of range");
}

// Cuts `items` into lists at `offsets`, which run from 0 to its size.
template <class T>
Lists<T> to_lists(std::span<const int> offsets, std::span<const T> items) {
  require(!offsets.empty() && offsets.front() == 0 && offsets.back() == length(items) &&
              std::ranges::is_sorted(offsets),
          "offsets must rise from 0 to the number of items");
  Lists<T> lists;
  for (std::size_t i = 0; i + 1 < offsets.size(); ++i) {
    lists.add(items.subspan(offsets[i], offsets[i + 1] - offsets[i]));
  }
  return lists;
}

// A Clock's poll that lets Ctrl-C end a solve, which only the main thread may ask for.
inline std::function<void()> signal_poll(bool interruptible) {
  if (!interruptible) return {};
  return [] {
    const nb::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
  };
}

// A factor in Python's hands. The core owns it, so that it can be dropped without the GIL.
struct FactorHandle {
  std::shared_ptr<Factor> factor;
};

template <class Kind, class... Arguments>
FactorHandle make_factor(Arguments&&... arguments) {
  return {std::make_shared<Kind>(std::forward<Arguments>(arguments)...)};
}

void bind_align(nb::module_& module);
void bind_batches(nb::module_& module);
void bind_dependency(nb::module_& module);
void bind_engine(nb::module_& module);
void bind_factors(nb::module_& module);
void bind_lexicalized(nb::module_& module);
void bind_forests(nb::module_& module);
void bind_linear(nb::module_& module);
void bind_spans(nb::module_& module);
void bind_summary(nb::module_& module);
void bind_tables(nb::module_& module);
void bind_tagging(nb::module_& module);
void bind_tsp(nb::module_& module);
void bind_parsing(nb::module_& module);
void bind_paths(nb::module_& module);
void bind_translation(nb::module_& module);

}  // namespace ddnlp

// An array of linear expressions, as ddnlp/solve/linear.py keeps it. A literal is a variable v, or
// ~v for 1 - v.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/linear_program.hpp"

namespace ddnlp {

// It borrows its arrays. One that has a single entry serves every element.
struct Expressions {
  // Element i gets coefficients[i] times the literal numbers[i]. If there are `starts`, it gets
  // that multiple of the sum with that number instead: of weights * literals, up to the next start.
  struct Summand {
    std::span<const int> numbers;
    std::span<const double> coefficients;
    std::span<const std::int64_t> starts{};
    std::span<const int> literals{};
    std::span<const double> weights{};
  };

  // The elements that are above `by`, or with `either_sign` that far from 0, and their sizes.
  // `truth[literal]` is a literal's value.
  [[nodiscard]] std::vector<Term> exceeding(const double* truth, double by, bool either_sign) const;
  // Writes an element's terms, one for each of its variables in order, and returns its constant.
  double write_out(int element, std::vector<Term>& terms) const;

  int size;
  std::vector<Summand> summands;
  std::span<const double> constant;
};

}  // namespace ddnlp

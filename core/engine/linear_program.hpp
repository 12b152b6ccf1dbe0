#pragma once

#include <span>
#include <vector>

#include "lists.hpp"

namespace ddnlp {

struct Term {
  int index;
  double coefficient;
};

// Maximise costs . x, with each column and each row's sum between its limits.
struct LinearProgram {
  std::vector<double> costs, column_lower, column_upper;
  std::vector<char> is_integer;
  Lists<Term> rows;
  std::vector<double> row_lower, row_upper;

  int add_column(double cost, double lower = 0, double upper = 1, bool integer = false) {
    costs.push_back(cost);
    column_lower.push_back(lower);
    column_upper.push_back(upper);
    is_integer.push_back(integer);
    return length(costs) - 1;
  }
  void add_row(const std::vector<Term>& terms, double lower, double upper) {
    rows.add(terms);
    row_lower.push_back(lower);
    row_upper.push_back(upper);
  }
};

}  // namespace ddnlp

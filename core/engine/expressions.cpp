#include "engine/expressions.hpp"

#include <algorithm>
#include <array>

#include "engine/rounding.hpp"

namespace ddnlp {

namespace {

std::vector<double> values_of_sums(const Expressions::Summand& summand, const double* truth) {
  std::vector<double> values;
  for (std::size_t sum = 0; sum + 1 < summand.starts.size(); ++sum) {
    double total = 0;
    for (auto i = summand.starts[sum]; i < summand.starts[sum + 1]; ++i) {
      total += summand.weights[i] * truth[summand.literals[i]];
    }
    values.push_back(total);
  }
  return values;
}

}  // namespace

std::vector<Term> Expressions::exceeding(const double* truth, double by, bool either_sign) const {
  std::vector<std::vector<double>> sums;
  for (const Summand& summand : summands) sums.push_back(values_of_sums(summand, truth));
  // A stretch at a time, so that the totals stay in the cache.
  constexpr int kStretch = 1024;
  std::array<double, kStretch> totals;
  std::vector<Term> found;
  for (int first = 0; first < size; first += kStretch) {
    const int count = std::min(kStretch, size - first);
    if (constant.size() == 1) {
      std::fill_n(totals.begin(), count, constant[0]);
    } else {
      std::copy_n(&constant[first], count, totals.begin());
    }
    for (int s = 0; const Summand& summand : summands) {
      const double* table = summand.starts.empty() ? truth : sums[s].data();
      const int step = summand.numbers.size() > 1, weight_step = summand.coefficients.size() > 1;
      const int* number = &summand.numbers[first * step];
      const double* weight = &summand.coefficients[first * weight_step];
      for (int i = 0; i < count; ++i)
        totals[i] += weight[i * weight_step] * table[number[i * step]];
      ++s;
    }
    for (int i = 0; i < count; ++i) {
      const double total = either_sign ? std::abs(totals[i]) : totals[i];
      if (total > by) found.push_back({first + i, total});
    }
  }
  return found;
}

double Expressions::write_out(int element, std::vector<Term>& terms) const {
  const auto own = [&](auto array) { return array[array.size() > 1 ? element : 0]; };
  Sum total = own(constant);
  terms.clear();
  const auto add = [&](int literal, double weight) {
    if (literal < 0) total += weight;
    terms.push_back(literal < 0 ? Term{~literal, -weight} : Term{literal, weight});
  };
  for (const Summand& summand : summands) {
    const int number = own(summand.numbers);
    const double coefficient = own(summand.coefficients);
    if (summand.starts.empty()) {
      add(number, coefficient);
      continue;
    }
    for (auto i = summand.starts[number]; i < summand.starts[number + 1]; ++i) {
      add(summand.literals[i], coefficient * summand.weights[i]);
    }
  }
  if (!std::ranges::is_sorted(terms, {}, &Term::index))
    std::ranges::stable_sort(terms, {}, &Term::index);
  std::size_t kept = 0;
  for (const Term term : terms) {
    if (kept > 0 && terms[kept - 1].index == term.index) {
      terms[kept - 1].coefficient += term.coefficient;
    } else {
      terms[kept++] = term;
    }
  }
  terms.resize(kept);
  return total;
}

}  // namespace ddnlp

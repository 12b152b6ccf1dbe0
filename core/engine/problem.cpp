#include "engine/problem.hpp"

#include <algorithm>
#include <typeinfo>

#include "factors/logic.hpp"

namespace ddnlp {

namespace {

// Stands in for a factor on a part that has none.
class LonePart final : public Factor {
 public:
  [[nodiscard]] int size() const override { return 1; }
  bool maximize(const Query& query, Answer& answer) override {
    answer.clear();
    if (query.fixed[0] == Fix::kFree ? query.scores[0] > 0 : query.fixed[0] == Fix::kOn) {
      answer.parts.push_back(0);
    }
    return true;
  }
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override {
    on[0] = query.scores[0];
    off[0] = 0;
  }
  bool linearize(const Query&, std::span<const int>, LinearProgram&) override { return true; }
  bool project(const Query& query, double, std::span<double> marginals) override {
    marginals[0] = query.fixed[0] == Fix::kFree ? std::clamp(query.scores[0], 0.0, 1.0)
                                                : query.fixed[0] == Fix::kOn;
    return true;
  }
};

}  // namespace

void Problem::add_row(std::vector<Term> terms, double limit, bool equality) {
  std::erase_if(terms, [](const Term& term) { return term.coefficient == 0; });
  double largest = 0;
  for (const Term& term : terms) largest = std::max(largest, std::abs(term.coefficient));
  const int exponent = terms.empty() ? 0 : std::ilogb(largest);
  const auto is_whole = [](double value) { return value == std::floor(value); };
  const bool whole = is_whole(limit) && std::ranges::all_of(terms, is_whole, &Term::coefficient);
  for (Term& term : terms) term.coefficient = std::ldexp(term.coefficient, -exponent);
  double magnitude = 0;
  for (const Term& term : terms) magnitude += std::abs(term.coefficient);
  // Sums of whole numbers are exact, so a huge coefficient must not excuse a small one.
  const double unit = std::ldexp(1.0, -exponent);
  const bool exact = whole && magnitude < 0x1p53 * unit;
  tolerances.push_back(std::min(rounding_margin(magnitude), exact ? 0.1 * unit : kInfinity));
  rows.add(terms);
  limits.push_back(std::ldexp(limit, -exponent));
  is_equality.push_back(equality);
}

bool Layout::is_lone(int f) const {
  const Factor& factor = *problem.factors[f];
  return typeid(factor) == typeid(LonePart);
}

Layout::Layout(Problem whole) : problem(std::move(whole)) {
  std::vector<char> covered(problem.part_count());
  for (int part : problem.scopes.items()) covered[part] = true;
  const auto lone = std::make_shared<LonePart>();
  for (int part = 0; part < problem.part_count(); ++part) {
    if (!covered[part]) problem.add_factor(lone, std::span(&part, 1));
  }
  factor_of.reserve(problem.slot_count());
  for (int f = 0; f < problem.factor_count(); ++f) {
    factor_of.insert(factor_of.end(), problem.scopes[f].size(), f);
  }
  slots = Lists<int>::grouped(problem.part_count(), [&](auto put) {
    for (int slot = 0; slot < problem.slot_count(); ++slot) put(part_of(slot), slot);
  });
  columns = Lists<Term>::grouped(problem.part_count(), [&](auto put) {
    for (int row = 0; row < problem.row_count(); ++row) {
      for (const auto [part, coefficient] : problem.rows[row]) put(part, Term{row, coefficient});
    }
  });
  for (const auto& factor : problem.factors) {
    const Factor& own = *factor;  // dynamic_cast is slow to fail.
    const bool is_pair = typeid(own) == typeid(PairFactor);
    pair_scores.push_back(is_pair ? static_cast<const PairFactor&>(own).score() : NAN);
  }
}

}  // namespace ddnlp

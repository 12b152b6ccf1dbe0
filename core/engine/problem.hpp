#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

// What a relaxation inherits besides its weights. Empty, with step 0, at the very start.
struct WarmStart {
  std::vector<double> marginals;
  double step = 0;
};

// Maximise the scores of the parts that are on plus the factors' own terms, where factors that
// share a part agree on it and the linear constraints hold. In an answer every part is 0 or 1.
struct Problem {
  std::vector<double> scores;  // By part; finite.
  std::vector<Fix> fixed;      // By part.

  std::vector<std::shared_ptr<Factor>> factors;
  Lists<int> scopes;  // By factor: its distinct parts. Their places in items() are called slots.

  // Row c says: the sum of coefficient * part is at most, or equal to, limits[c].
  Lists<Term> rows;
  std::vector<double> limits;
  std::vector<char> is_equality;
  std::vector<double> tolerances;  // How far a row may be missed, for rounding in its coefficients.
  // Optional. Where the multipliers of the first rows start, in place of 0.
  std::vector<double> first_multipliers;
  // Optional. Where an earlier solve left the weights, if it had as many slots, and the relaxation.
  std::vector<double> first_weights;
  WarmStart warm;
  // Optional. The parts that are on in answers that may still be valid.
  Lists<int> hints;

  // Optional. The states of multi-valued variables: disjoint sets of parts, of each of which some
  // factor over the whole set has exactly one on.
  Lists<int> groups;
  // Optional. Every score, the factors' own included, is a whole multiple of this.
  double score_step = 0;

  // The factor whose labels are part of an answer, so that k best answers may differ in them alone.
  int labelled_factor = -1;
  // Optional, in rising order. The k best answers must differ in these parts. Those of them that an
  // answer has on are its key, and a list has the best answer of each of its keys.
  std::optional<std::vector<int>> distinct;

  // Optional, from the task. Given how much each part is used, from 0 to 1, proposes the parts of
  // an answer. The engine checks and scores the proposal.
  std::function<std::optional<std::vector<int>>(std::span<const double> marginals)> repair;
  // Optional. The repair also serves subproblems. It then sees the parts that are fixed off or on
  // with the marginals -1 and 2.
  bool repairs_subproblems = false;

  [[nodiscard]] int part_count() const { return length(scores); }
  [[nodiscard]] int factor_count() const { return length(factors); }
  [[nodiscard]] int slot_count() const { return length(scopes.items()); }
  [[nodiscard]] int row_count() const { return length(limits); }
  // The highest score that an answer can have under this bound.
  [[nodiscard]] double round_down(double bound) const {
    return score_step > 0 ? std::floor(bound / score_step) * score_step : bound;
  }

  void add_factor(std::shared_ptr<Factor> factor, std::span<const int> scope) {
    factors.push_back(std::move(factor));
    scopes.add(scope);
  }
  // `terms` name distinct parts. The row is scaled, exactly, so that steps treat all rows alike.
  void add_row(std::vector<Term> terms, double limit, bool equality);
};

// A problem seen from its parts. Each part gets at least one factor.
struct Layout {
  explicit Layout(Problem whole);

  [[nodiscard]] double tolerance(int row) const { return problem.tolerances[row]; }
  // True for a factor that allows its one part any value.
  [[nodiscard]] bool is_lone(int f) const;
  [[nodiscard]] bool is_pair(int f) const { return !std::isnan(pair_scores[f]); }
  [[nodiscard]] int part_of(int slot) const { return problem.scopes.items()[slot]; }

  Problem problem;
  std::vector<int> factor_of;  // By slot.
  Lists<int> slots;            // By part.
  // By factor: a PairFactor's score, and NaN for any other kind.
  std::vector<double> pair_scores;
  Lists<Term> columns;  // By part: the rows that it is in.
};

}  // namespace ddnlp

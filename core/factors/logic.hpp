// Hard constraints on literals, with AD3's quadratic steps in closed form (Martins et al., 2011).
// A literal is a part or its negation.
#pragma once

#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

// From `least` to `most` of the literals are true: XOR, OR, at-most-one and the budgets.
class CountFactor final : public Factor {
 public:
  CountFactor(std::vector<char> negated, int least, int most)
      : negated_(std::move(negated)), least_(least), most_(most) {}

  [[nodiscard]] int size() const override { return length(negated_); }
  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  bool project(const Query& query, double penalty, std::span<double> marginals) override;
  bool linearize(const Query&, std::span<const int> columns, LinearProgram& program) override;

 private:
  std::vector<char> negated_;
  int least_, most_;
};

// The last literal is the disjunction of the others. With all negated, it is their conjunction.
class OrOutFactor final : public Factor {
 public:
  explicit OrOutFactor(std::vector<char> negated) : negated_(std::move(negated)) {}

  [[nodiscard]] int size() const override { return length(negated_); }
  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  bool project(const Query& query, double penalty, std::span<double> marginals) override;
  bool linearize(const Query&, std::span<const int> columns, LinearProgram& program) override;

 private:
  std::vector<char> negated_;
};

// Earns `score`, which is finite, when both of its parts are on.
class PairFactor final : public Factor {
 public:
  explicit PairFactor(double score) : score_(score) {}

  [[nodiscard]] double score() const { return score_; }
  [[nodiscard]] int size() const override { return 2; }
  [[nodiscard]] double own_gain() const override { return std::max(score_, 0.0); }
  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  bool project(const Query& query, double penalty, std::span<double> marginals) override;
  bool linearize(const Query&, std::span<const int> columns, LinearProgram& program) override;

 private:
  [[nodiscard]] double value(const Query& query, bool first, bool second) const;

  double score_;
};

}  // namespace ddnlp

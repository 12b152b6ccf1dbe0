#pragma once

#include <memory>
#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

// A factor that lists its answers. No answer uses a part twice.
class TableFactor final : public Factor {
 public:
  TableFactor(int size, std::shared_ptr<const Table> table);

  [[nodiscard]] int size() const override { return size_; }
  [[nodiscard]] double own_gain() const override { return own_gain_; }
  bool maximize(const Query& query, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  Pruned prune(const Query& query, const PruneRequest& request) override;
  std::optional<Table> tabulate(const Query& query, int limit) override;
  bool linearize(const Query&, std::span<const int> columns, LinearProgram& program) override;

 private:
  // Calls visit(row, value) for each row that obeys the query and whose value is above
  // what the last call returned.
  template <class Visit>
  void each_allowed(const Query& query, Visit visit) const;

  int size_;
  int width_;  // The parts in every row, or 0 if rows differ.
  std::shared_ptr<const Table> table_;
  double own_gain_ = 0;
};

}  // namespace ddnlp

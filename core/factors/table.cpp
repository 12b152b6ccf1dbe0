#include "factors/table.hpp"

#include <algorithm>

#include "small_buffer.hpp"

namespace ddnlp {

TableFactor::TableFactor(int size, std::shared_ptr<const Table> table)
    : size_(size),
      width_(table->size() > 0 ? length(table->parts[0]) : 0),
      table_(std::move(table)) {
  for (int row = 0; row < table_->size(); ++row) {
    if (length(table_->parts[row]) != width_) width_ = 0;
    own_gain_ = std::max(own_gain_, table_->own[row]);
  }
}

template <class Visit>
void TableFactor::each_allowed(const Query& query, Visit visit) const {
  const Table& table = *table_;
  if (table.size() > 10'000) query.clock.check();
  SmallBuffer<double> buffer(size_);
  int forced = 0;
  for (int part = 0; part < size_; ++part) {
    buffer.push(query.fixed[part] == Fix::kOff ? kForbidden : query.scores[part]);
    forced += query.fixed[part] == Fix::kOn;
  }
  const double* scores = buffer.items().data();
  double floor = kForbidden;
  const auto scan = [&](auto parts_of) {
    const double* own = table.own.data();
    for (int row = 0, rows = table.size(); row < rows; ++row) {
      double value = own[row];
      for (int part : parts_of(row)) value += scores[part];
      if (value <= floor) continue;
      int missing = forced;
      for (int part : parts_of(row)) missing -= query.fixed[part] == Fix::kOn;
      if (missing == 0) floor = visit(row, value);
    }
  };
  // Rows of a known width need no offsets and no inner loop.
  const int* parts = table.parts.items().data();
  if (width_ == 2)
    return scan([&](int row) { return std::span<const int, 2>(parts + 2 * row, 2); });
  if (width_ == 3)
    return scan([&](int row) { return std::span<const int, 3>(parts + 3 * row, 3); });
  if (width_ == 4)
    return scan([&](int row) { return std::span<const int, 4>(parts + 4 * row, 4); });
  scan([&](int row) { return table.parts[row]; });
}

bool TableFactor::maximize(const Query& query, Answer& answer) {
  int best = -1;
  each_allowed(query, [&](int row, double value) {
    best = row;
    return value;
  });
  if (best < 0) return false;
  answer.clear();
  answer.own = table_->own[best];
  for (int part : table_->parts[best]) answer.parts.push_back(part);
  return true;
}

void TableFactor::max_marginals(const Query& query, std::span<double> on, std::span<double> off) {
  Answer best;
  maximize(query, best);
  std::ranges::fill(on, kForbidden);
  // Any other part is off in the best answer itself.
  for (int part : best.parts) off[part] = kForbidden;
  each_allowed(query, [&](int row, double value) {
    const auto parts = table_->parts[row];
    for (int part : parts) on[part] = std::max(on[part], value);
    for (int part : best.parts) {
      if (value > off[part] && std::ranges::find(parts, part) == parts.end()) off[part] = value;
    }
    return kForbidden;
  });
}

Pruned TableFactor::prune(const Query& query, const PruneRequest& request) {
  if (table_->size() <= 16) return {};
  auto kept = std::make_shared<Table>();
  double dropped = kForbidden;
  each_allowed(query, [&](int row, double value) {
    if (value >= request.floor) {
      kept->add(table_->parts[row], table_->own[row]);
    } else {
      dropped = std::max(dropped, value);
    }
    return dropped;
  });
  if (kept->size() > 0.75 * table_->size()) return {};
  return {std::make_shared<TableFactor>(size_, std::move(kept)), dropped};
}

std::optional<Table> TableFactor::tabulate(const Query& query, int limit) {
  Table allowed;
  each_allowed(query, [&](int row, double) {
    allowed.add(table_->parts[row], table_->own[row]);
    return kForbidden;
  });
  if (allowed.size() > limit) return std::nullopt;
  return allowed;
}

}  // namespace ddnlp

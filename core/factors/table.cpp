#include "factors/table.hpp"

#include <algorithm>

#include "small_buffer.hpp"

namespace ddnlp {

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
  for (int row = 0; row < table.size(); ++row) {
    double value = table.own[row];
    for (int part : table.parts[row]) value += scores[part];
    if (value == kForbidden) continue;
    if (forced > 0) {
      int missing = forced;
      for (int part : table.parts[row]) missing -= query.fixed[part] == Fix::kOn;
      if (missing > 0) continue;
    }
    visit(row, value);
  }
}

bool TableFactor::maximize(const Query& query, Answer& answer) {
  int best = -1;
  double best_value = kForbidden;
  each_allowed(query, [&](int row, double value) {
    best = value > best_value ? row : best;
    best_value = std::max(best_value, value);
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
  });
  if (kept->size() > 0.75 * table_->size()) return {};
  return {std::make_shared<TableFactor>(size_, std::move(kept)), dropped};
}

std::optional<Table> TableFactor::tabulate(const Query& query, int limit) {
  Table allowed;
  each_allowed(query, [&](int row, double) { allowed.add(table_->parts[row], table_->own[row]); });
  if (allowed.size() > limit) return std::nullopt;
  return allowed;
}

}  // namespace ddnlp

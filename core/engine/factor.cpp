#include "engine/factor.hpp"

#include <algorithm>

namespace ddnlp {

std::optional<Table> Factor::tabulate(const Query& query, int limit) {
  // Chosen by hand.
  constexpr int kMostFreeParts = 8;
  std::vector<int> free;
  for (int part = 0; part < size(); ++part) {
    if (query.fixed[part] == Fix::kFree) free.push_back(part);
  }
  if (length(free) > kMostFreeParts || costly()) return std::nullopt;
  std::vector<Fix> fixed(query.fixed.begin(), query.fixed.end());
  Table table;
  Answer answer;
  for (int values = 0; values < 1 << length(free); ++values) {
    for (int i = 0; i < length(free); ++i) fixed[free[i]] = values >> i & 1 ? Fix::kOn : Fix::kOff;
    if (maximize({query.scores, fixed, query.clock}, answer)) table.add(answer.parts, answer.own);
  }
  if (table.size() > limit) return std::nullopt;
  return table;
}

}  // namespace ddnlp

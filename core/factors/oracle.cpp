#include "factors/oracle.hpp"

#include <algorithm>

namespace ddnlp {

namespace {
constexpr double kLargestPenalty = 1e150;
}

bool OracleFactor::obeys_under(double penalty, const Query& query, Answer& answer) {
  query.clock.check();
  int missing = 0;
  for (int part = 0; part < size(); ++part) {
    const Fix fixed = query.fixed[part];
    scores_[part] = fixed == Fix::kFree ? query.scores[part]
                    : fixed == Fix::kOn ? penalty
                                        : -penalty;
    missing += fixed == Fix::kOn;
  }
  if (!best_(scores_, answer)) return false;
  for (int part : answer.parts) {
    if (query.fixed[part] == Fix::kOff) return false;
    missing -= query.fixed[part] == Fix::kOn;
  }
  return missing == 0;
}

bool OracleFactor::maximize(const Query& query, Answer& answer) {
  if (!std::exchange(is_probed_, true) && best_(std::vector<double>(size()), answer)) {
    own_gain_ = std::max<double>(answer.own, 0);
  }
  // The smallest penalty that works, so that it does not drown the scores in rounding.
  double penalty = 16;
  if (obeys_under(penalty, query, answer)) return true;
  if (!obeys_under(kLargestPenalty, query, answer)) return false;
  do {
    penalty = std::min(16 * penalty, kLargestPenalty);
  } while (!obeys_under(penalty, query, answer));
  return true;
}

}  // namespace ddnlp

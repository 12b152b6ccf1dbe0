#include "factors/logic.hpp"

#include <algorithm>

#include "engine/pairs.hpp"
#include "engine/projection.hpp"

namespace ddnlp {

namespace {

// A query read in terms of literals.
struct Literals {
  const Query& query;
  const std::vector<char>& negated;

  [[nodiscard]] bool is_free(int i) const { return query.fixed[i] == Fix::kFree; }
  [[nodiscard]] bool is_true(int i) const {
    return query.fixed[i] == (negated[i] ? Fix::kOff : Fix::kOn);
  }
  [[nodiscard]] bool is_false(int i) const { return !is_free(i) && !is_true(i); }
  // What making the literal true adds.
  [[nodiscard]] double gain(int i) const { return negated[i] ? -query.scores[i] : query.scores[i]; }
  // Turns a part's value into its literal's, and back.
  [[nodiscard]] double flip(int i, double value) const { return negated[i] ? 1 - value : value; }
  void set(int i, bool truth, Answer& answer) const {
    if (truth != static_cast<bool>(negated[i])) answer.parts.push_back(i);
  }
  // Lowers the max-marginal of the literal's having this truth value.
  void lose(int i, bool truth, double loss, std::span<double> on, std::span<double> off) const {
    (truth != static_cast<bool>(negated[i]) ? on : off)[i] -= loss;
  }
};

// The best way to make from `least` to `most` of the first `count` literals true.
class Selection {
 public:
  Selection(const Literals& literals, int count, int least, int most) : literals_(literals) {
    int free = 0, positive = 0, best = -1;
    double best_gain = kForbidden;
    for (int i = 0; i < count; ++i) {
      if (literals.is_free(i)) {
        const double gain = literals.gain(i);
        ++free;
        positive += gain > 0;
        if (gain > best_gain) {
          best_gain = gain;
          best = i;
        }
      } else if (literals.is_true(i)) {
        --least;
        --most;
      }
    }
    feasible_ = std::max(least, 0) <= std::min(most, free);
    if (!feasible_) return;
    const int chosen = std::clamp(positive, least, most);
    may_drop_ = chosen > least;
    may_add_ = chosen < most;
    if (chosen == positive) return;
    last_ = chosen == 0 ? Rank{kInfinity, 0} : Rank{best_gain, -best};
    if (chosen <= 1) return;
    std::vector<Rank> ranks;
    for (int i = 0; i < count; ++i) {
      if (literals.is_free(i)) ranks.emplace_back(literals.gain(i), -i);
    }
    std::ranges::nth_element(ranks, ranks.begin() + chosen - 1, std::greater{});
    last_ = ranks[chosen - 1];
  }

  [[nodiscard]] bool feasible() const { return feasible_; }
  [[nodiscard]] bool is_true(int i) const {
    if (!literals_.is_free(i)) return literals_.is_true(i);
    const double gain = literals_.gain(i);
    return gain > last_.first || (gain == last_.first && -i >= last_.second);
  }

  // Calls visit(i, loss) with what reversing each free literal loses.
  template <class Visit>
  void losses(int count, Visit visit) const {
    double best_added = may_drop_ ? 0 : kForbidden, least_dropped = may_add_ ? 0 : kInfinity;
    for (int i = 0; i < count; ++i) {
      if (!literals_.is_free(i)) continue;
      if (is_true(i)) {
        least_dropped = std::min(least_dropped, literals_.gain(i));
      } else {
        best_added = std::max(best_added, literals_.gain(i));
      }
    }
    for (int i = 0; i < count; ++i) {
      if (!literals_.is_free(i)) continue;
      visit(i, is_true(i) ? literals_.gain(i) - best_added : least_dropped - literals_.gain(i));
    }
  }

 private:
  using Rank = std::pair<double, int>;
  const Literals& literals_;
  bool feasible_, may_drop_ = false, may_add_ = false;
  Rank last_{0.0, 1};  // The lowest that is chosen; as it stands, every positive gain.
};

// The gains of OR-with-output's two cases: some input and the output true, or nothing true.
std::pair<double, double> or_cases(const Literals& literals, const Selection& some, int inputs) {
  double any = some.feasible() && !literals.is_false(inputs) ? literals.gain(inputs) : kForbidden;
  double none = literals.is_true(inputs) ? kForbidden : 0;
  for (int i = 0; i < inputs; ++i) {
    if (some.is_true(i)) any += literals.gain(i);
    if (literals.is_true(i)) none = kForbidden;
  }
  return {any, none};
}

// Projects onto: output >= each input, output <= their sum, all in the cube. The output is last.
void project_to_or_out(std::span<double> point) {
  const auto inputs = point.first(point.size() - 1);
  // Without the sum, the output and the inputs above it meet at their mean.
  double level = point.back();
  for (double threshold = level, previous = -1;; threshold = level) {
    double sum = point.back(), count = 1;
    for (double input : inputs) {
      sum += input > threshold ? input : 0;
      count += input > threshold;
    }
    level = std::max(level, sum / count);
    if (count <= 2 || count == previous) break;
    previous = count;
  }
  double total = 0;
  for (double input : inputs) total += clip(std::min(input, level));
  if (total >= clip(level)) {
    for (double& input : inputs) input = clip(std::min(input, level));
    point.back() = clip(level);
    return;
  }
  // The sum binds, as in XOR-with-output.
  point.back() = 1 - point.back();
  project_to_count(point, 1, 1);
  point.back() = 1 - point.back();
}

// Projects the free literals with `project`, and gives the fixed ones their values.
template <class Project>
void project_free(const Literals& literals, std::span<double> marginals, Project project) {
  SmallBuffer<double> point(length(marginals));
  int forced = 0;
  for (int i = 0; i < length(marginals); ++i) {
    if (literals.is_free(i)) point.push(literals.flip(i, literals.query.scores[i]));
    forced += literals.is_true(i);
  }
  project(point.items(), forced);
  const double* next = point.items().data();
  for (int i = 0; i < length(marginals); ++i) {
    marginals[i] =
        literals.is_free(i) ? literals.flip(i, *next++) : literals.query.fixed[i] == Fix::kOn;
  }
}

}  // namespace

bool CountFactor::maximize(const Query& query, Answer& answer) {
  const Literals literals{query, negated_};
  const Selection selection(literals, size(), least_, most_);
  answer.clear();
  for (int i = 0; i < size(); ++i) literals.set(i, selection.is_true(i), answer);
  return selection.feasible();
}

void CountFactor::max_marginals(const Query& query, std::span<double> on, std::span<double> off) {
  const Literals literals{query, negated_};
  const Selection selection(literals, size(), least_, most_);
  selection.losses(
      size(), [&](int i, double loss) { literals.lose(i, !selection.is_true(i), loss, on, off); });
}

bool CountFactor::project(const Query& query, double, std::span<double> marginals) {
  project_free({query, negated_}, marginals, [&](std::span<double> point, int forced) {
    project_to_count(point, least_ - forced, most_ - forced);
  });
  return true;
}

bool OrOutFactor::maximize(const Query& query, Answer& answer) {
  const Literals literals{query, negated_};
  const int inputs = size() - 1;
  const Selection some(literals, inputs, 1, size());
  const auto [any, none] = or_cases(literals, some, inputs);
  answer.clear();
  for (int i = 0; i < size(); ++i) {
    literals.set(i, any > none && (i == inputs || some.is_true(i)), answer);
  }
  return std::max(any, none) != kForbidden;
}

void OrOutFactor::max_marginals(const Query& query, std::span<double> on, std::span<double> off) {
  const Literals literals{query, negated_};
  const int inputs = size() - 1;
  const Selection some(literals, inputs, 1, size());
  const std::pair cases = or_cases(literals, some, inputs);
  // Losses are added, never taken as differences of totals, which one huge gain would swamp.
  const double best = std::max(cases.first, cases.second);
  const double any_loss = best - cases.first, none_loss = best - cases.second;
  const auto record = [&](int i, double if_true, double if_false) {
    literals.lose(i, true, any_loss + if_true, on, off);
    literals.lose(i, false, std::min(any_loss + if_false, none_loss), on, off);
  };
  record(inputs, 0, kInfinity);
  some.losses(inputs, [&](int i, double loss) {
    record(i, some.is_true(i) ? 0 : loss, some.is_true(i) ? loss : 0);
  });
}

bool OrOutFactor::project(const Query& query, double, std::span<double> marginals) {
  const Literals literals{query, negated_};
  const int output = size() - 1;
  project_free(literals, marginals, [&](std::span<double> point, int forced) {
    if (literals.is_false(output)) {
      std::ranges::fill(point, 0.0);
    } else if (literals.is_true(output)) {
      project_to_count(point, 2 - forced, size());
    } else if (forced > 0) {
      project_to_count(point, 0, size());
      point.back() = 1;
    } else {
      project_to_or_out(point);
    }
  });
  return true;
}

double PairFactor::value(const Query& query, bool first, bool second) const {
  if (query.fixed[0] == (first ? Fix::kOff : Fix::kOn)) return kForbidden;
  if (query.fixed[1] == (second ? Fix::kOff : Fix::kOn)) return kForbidden;
  return (first && second ? score_ : 0) + (first ? query.scores[0] : 0) +
         (second ? query.scores[1] : 0);
}

bool PairFactor::maximize(const Query& query, Answer& answer) {
  best_of_pair(score_, query.scores.data(), query.fixed[0], query.fixed[1]).write(answer);
  return true;
}

void PairFactor::max_marginals(const Query& query, std::span<double> on, std::span<double> off) {
  const double neither = value(query, false, false), first = value(query, true, false);
  const double second = value(query, false, true), both = value(query, true, true);
  on[0] = std::max(first, both);
  off[0] = std::max(neither, second);
  on[1] = std::max(second, both);
  off[1] = std::max(neither, first);
}

bool PairFactor::project(const Query& query, double penalty, std::span<double> marginals) {
  const double bonus = score_ / penalty;
  if (query.fixed[0] != Fix::kFree || query.fixed[1] != Fix::kFree) {
    for (int i = 0; i < 2; ++i) {
      const double point = query.scores[i] + (query.fixed[1 - i] == Fix::kOn ? bonus : 0);
      marginals[i] = query.fixed[i] == Fix::kFree ? clip(point) : query.fixed[i] == Fix::kOn;
    }
    return true;
  }
  const auto [a, b] = project_pairs(Two{query.scores[0]}, Two{query.scores[1]}, Two{bonus});
  marginals[0] = a[0];
  marginals[1] = b[0];
  return true;
}

}  // namespace ddnlp

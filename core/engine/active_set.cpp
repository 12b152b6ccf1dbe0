#include "engine/active_set.hpp"

#include <algorithm>

namespace ddnlp {

namespace {
// Chosen by hand.
constexpr int kMostMembers = 120;
constexpr double kNegligible = 1e-10;
}  // namespace

void ActiveSet::solve_lower(std::span<double> values) const {
  for (int i = 0; i < count_; ++i) {
    const double* row = members_[i].cholesky.data();
    double value = values[i];
    for (int j = 0; j < i; ++j) value -= row[j] * values[j];
    values[i] = value / row[i];
  }
}

void ActiveSet::solve_upper(std::span<double> values) const {
  for (int i = count_ - 1; i >= 0; --i) {
    const double* row = members_[i].cholesky.data();
    const double value = values[i] /= row[i];
    for (int j = 0; j < i; ++j) values[j] -= row[j] * value;
  }
}

void ActiveSet::remove(int member) {
  std::rotate(members_.begin() + member, members_.begin() + member + 1, members_.begin() + count_);
  --count_;
  // The rows below now have one entry too many; Givens rotations fold it into the diagonal.
  for (int i = member; i < count_; ++i) {
    const double a = members_[i].cholesky[i], b = members_[i].cholesky[i + 1];
    const double norm = std::sqrt(a * a + b * b), cosine = a / norm, sine = b / norm;
    for (int j = i; j < count_; ++j) {
      double* row = members_[j].cholesky.data();
      const double left = row[i], right = row[i + 1];
      row[i] = cosine * left + sine * right;
      row[i + 1] = cosine * right - sine * left;
    }
    members_[i].cholesky.pop_back();
  }
}

void ActiveSet::restrict(std::span<const Fix> fixed) {
  const auto forced = std::ranges::count(fixed, Fix::kOn);
  double total = 0;
  for (int m = count_ - 1; m >= 0; --m) {
    // The parts are sorted, so a repeat follows its first use.
    const auto& parts = members_[m].answer.parts;
    auto missing = forced;
    bool obeys = true;
    for (int i = 0; i < length(parts); ++i) {
      const Fix wanted = fixed[parts[i]];
      missing -= wanted == Fix::kOn;
      obeys &= wanted == Fix::kFree || (wanted == Fix::kOn && (i == 0 || parts[i - 1] != parts[i]));
    }
    if (obeys && missing == 0 && members_[m].share > 0) {
      total += members_[m].share;
    } else {
      remove(m);
    }
  }
  for (int m = 0; m < count_; ++m) members_[m].share /= total;
}

bool ActiveSet::add(std::span<double> scratch, double pull) {
  std::ranges::sort(proposal_.parts);
  std::ranges::fill(scratch, 0.0);
  for (int part : proposal_.parts) ++scratch[part];
  const auto product = [&](const Answer& other) {
    double sum = 1;
    for (int part : other.parts) sum += scratch[part];
    return sum;
  };
  double share = count_ == 0 ? 1 : 0;
  while (true) {
    first_.resize(count_);
    for (int m = 0; m < count_; ++m) first_[m] = product(members_[m].answer);
    solve_lower(first_);
    double rest = product(proposal_);
    for (double value : first_) rest -= value * value;
    if (rest > 1e-7) {
      first_.push_back(std::sqrt(rest));
      break;
    }
    // The proposal is an affine mixture of members with less own score: it takes their place until
    // one of them runs out.
    if (share > 0) return false;
    solve_upper(first_);
    int leaving = -1;
    share = kInfinity;
    for (int m = 0; m < count_; ++m) {
      if (first_[m] > 1e-7 && members_[m].share / first_[m] < share) {
        share = members_[m].share / first_[m];
        leaving = m;
      }
    }
    if (leaving < 0) return false;
    for (int m = 0; m < count_; ++m) {
      members_[m].share = std::max(0.0, members_[m].share - share * first_[m]);
    }
    remove(leaving);
  }
  if (count_ == length(members_)) members_.emplace_back();
  Member& added = members_[count_++];
  std::swap(added.answer, proposal_);
  added.cholesky.assign(first_.begin(), first_.end());
  added.share = share;
  added.pull = pull;
  return true;
}

void ActiveSet::rebalance() {
  while (count_ > 1) {
    // The best shares if they could be negative: K^-1 (pull + t), with t making them sum to 1.
    first_.resize(count_);
    second_.assign(count_, 1.0);
    for (int m = 0; m < count_; ++m) first_[m] = members_[m].pull - members_[0].pull;
    solve_lower(first_);
    solve_lower(second_);
    double cross = 0, ones = 0;
    for (int m = 0; m < count_; ++m) {
      cross += first_[m] * second_[m];
      ones += second_[m] * second_[m];
    }
    for (int m = 0; m < count_; ++m) first_[m] += (1 - cross) / ones * second_[m];
    solve_upper(first_);

    int blocking = -1;
    double reach = 1;
    for (int m = 0; m < count_; ++m) {
      if (first_[m] >= 0) continue;
      if (const double limit = members_[m].share / (members_[m].share - first_[m]); limit < reach) {
        reach = limit;
        blocking = m;
      }
    }
    for (int m = 0; m < count_; ++m) {
      members_[m].share =
          std::max(0.0, members_[m].share + reach * (first_[m] - members_[m].share));
    }
    if (blocking < 0) return;
    remove(blocking);
  }
  if (count_ == 1) members_[0].share = 1;
}

bool ActiveSet::project(Factor& factor, const Query& point, double penalty, int proposals,
                        std::span<double> marginals, std::span<double> scratch) {
  const auto pull = [&](const Answer& answer) {
    double sum = answer.own / penalty;
    for (int part : answer.parts) sum += point.scores[part];
    return sum;
  };
  for (int m = 0; m < count_; ++m) members_[m].pull = pull(members_[m].answer);
  while (true) {
    rebalance();
    std::ranges::fill(marginals, 0.0);
    for (int m = 0; m < count_; ++m) {
      for (int part : members_[m].answer.parts) marginals[part] += members_[m].share;
    }
    if (proposals-- == 0) return false;
    for (int part = 0; part < length(scratch); ++part) {
      scratch[part] = penalty * (point.scores[part] - marginals[part]);
    }
    if (!factor.maximize({scratch, point.fixed, point.clock}, proposal_)) return true;
    if (count_ > 0) {
      const double level = members_[0].answer.value(scratch);
      if (proposal_.value(scratch) - level <= kNegligible * (penalty + std::abs(level)))
        return true;
    }
    if (count_ == kMostMembers) {
      const auto live = std::span(members_).first(count_);
      remove(static_cast<int>(std::ranges::min_element(live, {}, &Member::share) - live.begin()));
    }
    if (!add(scratch, pull(proposal_))) proposals = 0;
  }
}

}  // namespace ddnlp

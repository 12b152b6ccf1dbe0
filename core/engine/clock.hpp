#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <new>
#include <utility>

namespace ddnlp {

// Thrown when time, iterations or memory run out. The solver catches it and reports what it has.
struct OutOfBudget {};

// Returns false if time, iterations or memory ran out. The bounds and answers so far stand.
template <class Work>
bool within_budget(Work work) {
  try {
    work();
    return true;
  } catch (const OutOfBudget&) {
    return false;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

// The time limit of one solve.
class Clock {
 public:
  // `poll`, if set, is called about 20 times a second and may throw to abandon the solve.
  explicit Clock(double limit, std::function<void()> poll = {})
      : limit_(limit), poll_(std::move(poll)) {}

  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }
  [[nodiscard]] double remaining() const { return std::max(0.0, limit_ - seconds()); }

  // Any loop that can run for more than a few milliseconds calls this.
  void check() {
    const double now = seconds();
    if (now > limit_) throw OutOfBudget{};
    if (poll_ && now > next_poll_) {
      next_poll_ = now + kPollInterval;
      poll_();
    }
  }

  // For finding some answer once the budget has ended: the time left, or a little more.
  [[nodiscard]] Clock overtime() const {
    return Clock(std::max({remaining(), kOvertimeShare * seconds(), kLeastOvertime}), poll_);
  }

  // Lifts the limit while it lives.
  class Grace {
   public:
    explicit Grace(Clock& clock) : clock_(clock), limit_(std::exchange(clock.limit_, 1e300)) {}
    ~Grace() { clock_.limit_ = limit_; }

   private:
    Clock& clock_;
    double limit_;
  };

 private:
  // In seconds, but for the share. Chosen by hand.
  static constexpr double kPollInterval = 0.05, kOvertimeShare = 0.05, kLeastOvertime = 0.1;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  double limit_;
  double next_poll_ = kPollInterval;
  std::function<void()> poll_;
};

}  // namespace ddnlp

// Local search: better answers from subproblems whose bounds say nothing about the whole.
#include <algorithm>
#include <random>

#include "engine/search.hpp"

namespace ddnlp {

namespace {
// The effort spent on local search. Chosen by hand.
constexpr std::int64_t kNeighbourhoodIterations = 200;
constexpr int kFailedRounds = 8, kMostRounds = 100;
}  // namespace

// Fixes the parts on which the relaxation is sure and the best answer agrees with it,
// and solves the rest for a short while (Danna, Rothberg and Le Pape, 2005).
void Search::search_neighbourhood() {
  const std::int64_t now = shared_.result.iterations;
  if (!may_use_subproblems() || is_heuristic_ || !holds_root_ || now < next_neighbourhood_ ||
      last_iteration_ - now < 4 * kNeighbourhoodIterations) {
    return;
  }
  const DualState state = dual_.state();
  const WarmStart warm = warm_start();
  const std::vector<char> on = best_parts();
  const Solution* best = incumbents_.best_solution();
  for (int part = 0; part < problem_.part_count(); ++part) {
    const bool likely = warm.marginals[part] > 0.5;
    if (dual_.fixed(part) == Fix::kFree && std::abs(warm.marginals[part] - likely) < 0.02 &&
        (!best || next_neighbourhood_ == 0 || likely == on[part])) {
      dual_.fix(part, likely ? Fix::kOn : Fix::kOff);
    }
  }
  const Components components(dual_);
  const auto free = std::ranges::count(state.fixed, Fix::kFree);
  if (components.largest() <= 0.8 * free && dual_.evaluate() != kForbidden) {
    double constant = 0;
    auto subproblems = components.build(warm, constant);
    solve_components(std::move(subproblems), constant, now + kNeighbourhoodIterations, false,
                     false);
  }
  dual_.load(state);
  next_neighbourhood_ = 2 * shared_.result.iterations + 5 * kNeighbourhoodIterations;
}

// Holds a random share of the variables as in the best answer, and solves the rest by elimination.
// Leaves the dual as it was, and evaluated.
void Search::improve_best_answer() {
  if (!incumbents_.best_solution() || problem_.row_count() > 0) return;
  const DualState state = dual_.state();
  const WarmStart warm = warm_start();
  std::mt19937 random(1);
  std::vector<char> held(problem_.part_count());
  for (int failures = 0, round = 0; failures < kFailedRounds && round < kMostRounds; ++round) {
    const std::vector<char> on = best_parts();
    const unsigned percent_held = 20 + 15 * (round % 4);
    for (char& is_held : held) is_held = random() % 100 < percent_held;
    for (int g = 0; g < length(problem_.groups); ++g) {
      for (int part : problem_.groups[g]) held[part] = held[problem_.groups[g][0]];
    }
    for (int part = 0; part < problem_.part_count(); ++part) {
      if (held[part] && dual_.fixed(part) == Fix::kFree)
        dual_.fix(part, on[part] ? Fix::kOn : Fix::kOff);
    }
    const double before = incumbents_.threshold();
    if (dual_.evaluate() != kForbidden) {
      double constant = 0;
      auto subproblems = Components(dual_).build(warm, constant);
      solve_components(std::move(subproblems), constant, shared_.result.iterations, false, false);
    }
    failures = incumbents_.threshold() > before ? 0 : failures + 1;
    dual_.load(state);
  }
  dual_.evaluate();
}

}  // namespace ddnlp

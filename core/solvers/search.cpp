#include "solvers/search.hpp"

#include <algorithm>

#include "solvers/pruning.hpp"
#include "solvers/subgradient.hpp"

namespace ddnlp {

namespace {
constexpr double kFirstCoreSlack = 6;
constexpr double kQueueBytes = 200e6;
constexpr std::size_t kMaxTracePoints = 1'000'000;
}  // namespace

Result solve(Problem problem, const Options& options, Clock& clock) {
  const Layout layout(std::move(problem));
  Result result;
  Search(layout, options, clock, result).run();
  return result;
}

Search::Search(const Layout& layout, const Options& options, Clock& clock, Result& result)
    : problem_(layout.problem),
      options_(options),
      result_(result),
      dual_(layout, clock),
      incumbents_(layout, options.k_best),
      relaxation_(std::make_unique<Subgradient>(dual_, options)) {}

void Search::run() {
  const bool costly = std::ranges::any_of(problem_.factors, &Factor::costly);
  relaxation_->start({});
  try {
    if (!options_.exact) {
      relax();
      if (incumbents_.best() == kForbidden && branch_bound_ != kForbidden) look_for_answers(true);
    } else if (costly) {
      solve_through_cores();
    } else {
      branch_and_bound(kInfinity);
    }
  } catch (const OutOfBudget&) {
    // The bounds and answers so far stand.
  } catch (const std::bad_alloc&) {
    // Memory is a budget too.
  }
  if (result_.marginals.empty()) {
    const auto marginals = relaxation_->marginals();
    result_.marginals.assign(marginals.begin(), marginals.end());
  }
  result_.rest_bound = std::min(proved_bound_, tree_bound());
  result_.solutions = incumbents_.solutions();
}

double Search::tree_bound() const {
  double bound = std::max({branch_bound_, closed_bound_, outside_bound_});
  if (!queue_.empty()) bound = std::max(bound, queue_.front().bound);
  for (const Branch& branch : stack_) bound = std::max(bound, branch.bound);
  return bound;
}

double Search::slack(double value) const {
  return value + dual_.margin() - incumbents_.threshold();
}

double Search::iterate() {
  if (result_.iterations == options_.max_iterations && options_.max_iterations > 0) {
    throw OutOfBudget{};
  }
  dual_.clock().check();
  const double value = dual_.evaluate();
  ++result_.iterations;
  branch_bound_ = std::min(branch_bound_, value);
  if (options_.trace && result_.trace.size() < kMaxTracePoints) {
    result_.trace.push_back({std::max(value, outside_bound_), incumbents_.best(), 0,
                             value == kForbidden ? 0 : dual_.violations(), branch_id_});
  }
  return value;
}

void Search::look_for_answers(bool round) {
  if (dual_.violations() == 0) {
    incumbents_.offer(dual_, dual_.used_parts());
  } else if (round && problem_.repair) {
    if (const auto parts = problem_.repair(relaxation_->marginals())) {
      incumbents_.offer(dual_, *parts);
    }
  } else if (round) {
    incumbents_.offer_completion(dual_, 0, false);
    if (problem_.factor_count() > 1 && !incumbents_.closes(branch_bound_)) {
      incumbents_.offer_completion(dual_, problem_.factor_count() - 1, false);
    }
  }
  if (!result_.trace.empty()) result_.trace.back().primal = incumbents_.best();
}

// A costly factor is solved once, and only what comes within some slack of its maximum is searched:
// the core. If the best answer there beats all that was left out, it is the best of all. If not,
// the core is widened to the gap that is now known; and where that would be too large, the factor
// is solved again under the core's multipliers, which leave a smaller gap.
void Search::solve_through_cores() {
  DualState whole = dual_.state();
  double core_slack = kFirstCoreSlack, effort = 1;
  bool moved = true;
  while (true) {
    branch_bound_ = kInfinity;
    closed_bound_ = outside_bound_ = kForbidden;
    branch_id_ = 0;
    const double value = moved ? iterate() : dual_.evaluate();
    proved_bound_ = std::min(proved_bound_, value);
    if (moved && value != kForbidden) look_for_answers(true);
    if (incumbents_.closes(proved_bound_)) return;

    core_slack = std::min(core_slack, slack(value));
    auto least_loss = prune_factors(dual_, core_slack, options_.k_best, effort);
    if (!least_loss && !moved) {
      whole.weights = root_weights_;
      whole.multipliers = root_multipliers_;
      dual_.load(whole);
      effort *= 2;
      core_slack = kFirstCoreSlack * effort;
      moved = true;
      continue;
    }
    while (!least_loss) {
      least_loss = prune_factors(dual_, core_slack /= 2, options_.k_best, effort *= 2);
    }
    outside_bound_ = value + dual_.margin() - *least_loss;
    incumbents_.forget_offers();
    branch_and_bound(value);
    proved_bound_ = std::min(proved_bound_, tree_bound());
    if (incumbents_.closes(proved_bound_) || core_slack >= slack(value)) return;

    const bool has_answers = incumbents_.threshold() != kForbidden;
    core_slack = std::max(has_answers && options_.k_best == 1 ? kInfinity : 1.5 * core_slack,
                          *least_loss * (1 + 1e-9));
    dual_.load(whole);
    moved = false;
  }
}

void Search::branch_and_bound(double bound) {
  branch_bound_ = bound;
  relaxation_->start({});
  while (true) {
    const bool closed = relax();
    if (branch_id_ == 0) {
      root_weights_ = best_weights_;
      root_multipliers_ = best_multipliers_;
      const auto marginals = relaxation_->marginals();
      result_.marginals.assign(marginals.begin(), marginals.end());
    }
    if (closed) {
      closed_bound_ = std::max(closed_bound_, branch_bound_);
    } else {
      split();
    }
    branch_bound_ = kForbidden;

    Branch next;
    while (true) {
      if (stack_.empty()) {
        if (queue_.empty()) return;
        std::pop_heap(queue_.begin(), queue_.end());
        stack_.push_back(std::move(queue_.back()));
        queue_.pop_back();
      }
      next = std::move(stack_.back());
      stack_.pop_back();
      if (!incumbents_.closes(next.bound)) break;
      closed_bound_ = std::max(closed_bound_, next.bound);
    }
    branch_bound_ = next.bound;
    branch_id_ = next.id;
    dual_.load(next.fork->state);
    dual_.fix(next.part, next.value);
    relaxation_->start(next.fork->marginals);
  }
}

bool Search::prune(double value) {
  const double allowed = slack(value);
  if (!fix_parts(dual_, allowed)) {
    branch_bound_ = kForbidden;
    return false;
  }
  prune_factors(dual_, allowed, options_.k_best);
  return true;
}

bool Search::relax() {
  double lowest = kInfinity, pruned_at = kInfinity;
  for (int iteration = 1;; ++iteration) {
    const double value = iterate();
    if (value < lowest) {
      lowest = value;
      best_weights_ = dual_.state().weights;
      best_multipliers_ = dual_.state().multipliers;
    }
    if (incumbents_.closes(branch_bound_)) return true;
    look_for_answers(iteration <= 10 || iteration % 5 == 0 || !options_.exact);
    if (incumbents_.closes(branch_bound_)) return true;

    if (options_.exact && (slack(value) < pruned_at / 2 || iteration == 1)) {
      pruned_at = slack(value);
      if (!prune(value)) return true;
    }
    if (!relaxation_->advance(value, incumbents_.threshold(), !options_.exact)) break;
    if (!result_.trace.empty()) result_.trace.back().step = relaxation_->step();
  }
  if (!options_.exact) return false;

  dual_.load_weights(best_weights_, best_multipliers_);
  const double value = dual_.evaluate();
  branch_bound_ = std::min(branch_bound_, value);
  if (incumbents_.closes(branch_bound_) || !prune(value)) return true;
  branch_bound_ = std::min(branch_bound_, dual_.evaluate());
  if (incumbents_.closes(branch_bound_)) return true;
  look_for_answers(true);
  return incumbents_.closes(branch_bound_);
}

int Search::choose_part(std::span<const double> marginals) const {
  int chosen = -1;
  double highest = kForbidden;
  for (int part = 0; part < problem_.part_count(); ++part) {
    if (dual_.fixed(part) != Fix::kFree) continue;
    // A repeated part first, then the most fractional; failing those, one that is on.
    const double use = marginals[part];
    const double priority = use > 1 ? use : std::min(use, 1 - use) + 1e-6 * use;
    if (priority > highest) {
      highest = priority;
      chosen = part;
    }
  }
  return chosen;
}

void Search::split() {
  const auto marginals = relaxation_->marginals();
  const int part = choose_part(marginals);
  // With every part fixed, the branch's answers have been offered one by one.
  if (part < 0) return;
  const auto fork = std::make_shared<const Fork>(
      Fork{dual_.state(), std::vector(marginals.begin(), marginals.end())});
  const bool on_first = marginals[part] >= 0.5;
  ++result_.branches;
  const Branch second{branch_bound_, 2 * result_.branches - 1, fork, part,
                      on_first ? Fix::kOff : Fix::kOn};
  const Branch first{branch_bound_, 2 * result_.branches, fork, part,
                     on_first ? Fix::kOn : Fix::kOff};
  const double fork_bytes = 200 + 8.0 * (problem_.slot_count() + problem_.row_count()) +
                            9.0 * problem_.part_count() + 16.0 * problem_.factor_count();
  if (fork_bytes * length(queue_) < kQueueBytes) {
    queue_.push_back(second);
    std::push_heap(queue_.begin(), queue_.end());
  } else {
    stack_.push_back(second);
  }
  stack_.push_back(first);
}

}  // namespace ddnlp

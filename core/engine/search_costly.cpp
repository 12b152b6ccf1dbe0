// A costly factor is solved once, and pruned to the answers within some depth of its maximum. If
// the best answer in that pruned forest beats all that was left out, it is the best of all. If not,
// the depth grows to the gap that is now known. Where that forest would be too large, the factor is
// solved again under the multipliers found so far, which leave a smaller gap.
#include <algorithm>

#include "engine/pruning.hpp"
#include "engine/search.hpp"

namespace ddnlp {

namespace {
// In nats below the chart's best. Chosen by hand.
constexpr double kFirstDepth = 6;
}  // namespace

void Search::solve_by_pruning() {
  double depth = kFirstDepth, effort = 1;
  for (bool moved = true;;) {
    branch_bound_ = kInfinity;
    closed_bound_ = outside_bound_ = kForbidden;
    branch_id_ = 0;
    if (moved) count_iteration();
    const double value = evaluate();
    key_.reset();  // The forest must be pruned for all keys.
    record_proved(branch_bound_);
    if (moved) trace(value);
    if (moved && !is_closed()) look_for_answers(true);
    if (incumbents_.closes(proved_bound_)) return;

    const DualState whole = dual_.state();
    depth = std::min(depth, slack(value));
    auto least_loss = prune_factors(dual_, depth, options_.k_best, effort);
    if (!least_loss && !moved) {
      dual_.load_weights(root_weights_, root_multipliers_);
      effort *= 2;
      depth = kFirstDepth * effort;
      moved = true;
      prover_.restart();
      continue;
    }
    while (!least_loss) {
      least_loss = prune_factors(dual_, depth /= 2, options_.k_best, effort *= 2);
    }
    // With all that pruning leaves out under the final bound, this is a pruning like any other.
    prover_.add_pruning(problem_.round_down(value));
    const double margin = dual_.margin();
    outside_bound_ = value + margin - *least_loss;
    incumbents_.forget_offers();
    branch_and_bound();
    record_proved(tree_bound());
    if (incumbents_.closes(proved_bound_) || outside_bound_ == kForbidden ||
        depth >= value + margin - incumbents_.threshold()) {
      return;
    }

    const bool gap_is_known = incumbents_.threshold() != kForbidden && options_.k_best == 1;
    depth = gap_is_known ? kInfinity : std::max(1.5 * depth, *least_loss * (1 + 1e-9));
    dual_.load(whole);
    moved = false;
    prover_.restart();
  }
}

std::vector<std::shared_ptr<Factor>> Search::cheap_factors() {
  const DualState whole = dual_.state();
  run();
  if (incumbents_.best() == kForbidden && rest_bound() == kForbidden) return {};
  dual_.load(whole);
  const double value = dual_.evaluate();
  prune_factors(dual_, slack(value) + problem_.score_step, options_.k_best);
  return dual_.state().factors;
}

}  // namespace ddnlp

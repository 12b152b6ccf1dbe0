#include <algorithm>

#include "engine/elimination.hpp"
#include "engine/search.hpp"

namespace ddnlp {

namespace {
// Table entries: some milliseconds of work at first, and about a second once branching has failed.
// Chosen by hand.
constexpr double kQuickElimination = 1e6, kLongElimination = 3e8;

// Gathers the step that bounds a branch by its components, or by its tightened copy.
class ComponentsProof {
 public:
  ComponentsProof(Prover* prover, const Problem& whole, std::span<const Subproblem> components)
      : prover_(prover), whole_(whole) {
    if (!prover) return;
    for (const Subproblem& component : components) {
      step_.components.push_back({kInfinity, nullptr, component.origin, component.rows});
      if (component.clusters.members.empty()) continue;
      step_.kind = ProofStep::Kind::kClusters;
      step_.clusters = std::make_shared<Clusters>(component.clusters);
    }
  }

  void shows(int component, double bound, ProofNode* node) {
    if (!prover_) return;
    step_.components[component].bound = bound;
    step_.components[component].node = node;
  }

  // Passes on the branch's bound.
  double finish(double bound) {
    // One component without an answer is proof enough.
    if (bound == kForbidden)
      std::erase_if(step_.components,
                    [](const ProofComponent& component) { return component.bound > kForbidden; });
    step_.bound = whole_.round_down(bound);
    if (prover_ && std::ranges::all_of(step_.components, &ProofComponent::node))
      prover_->add(std::move(step_));
    return bound;
  }

 private:
  Prover* prover_;
  const Problem& whole_;
  ProofStep step_{ProofStep::Kind::kComponents};
};
}  // namespace

Search::Search(Subproblem subproblem, const Search& parent, ProofLog* log)
    : Search(std::move(subproblem.problem), parent.shared_, log) {
  origin_ = std::move(subproblem.origin);
  for (int part : origin_) names_.push_back(part < 0 ? -1 : parent.names_[part]);
  root_warm_ = std::move(subproblem.warm);
  is_top_ = false;
  branch_id_ = parent.branch_id_;
  for (int slot = 0; slot < problem_.slot_count(); ++slot)
    dual_.set_weight(slot, subproblem.weights[slot]);
  for (int row = 0; row < problem_.row_count(); ++row)
    dual_.set_multiplier(row, subproblem.multipliers[row]);
  evaluate();
}

// Scores of components add up only for the one best answer.
bool Search::may_use_subproblems() const { return options_.k_best == 1; }

bool Search::solve_by_elimination(bool is_last_resort) {
  // Added parts are functions of the others, which elimination would not see.
  if (!may_use_subproblems() || is_tightened_) return false;
  const auto found = eliminate(dual_, is_last_resort ? kLongElimination : kQuickElimination);
  if (!found) return false;
  if (found->bound != kForbidden && evaluate() != kForbidden)
    incumbents_.offer(dual_, found->parts);
  branch_bound_ = std::min(branch_bound_, problem_.round_down(found->bound));
  if (prover_.log()) {
    prover_.add({.kind = ProofStep::Kind::kEliminate,
                 .bound = problem_.round_down(found->bound),
                 .parts = found->order});
  }
  shared_.result.constraints += branch_bound_ != kForbidden && !is_heuristic_;
  return is_closed();
}

bool Search::solve_as_subproblems(bool at_root) {
  if (!may_use_subproblems()) return false;
  const Components components(dual_);
  if (components.count() == 0) return false;
  // A copy must be enough smaller to pay for itself, which also keeps the nesting shallow.
  if (components.largest() > (at_root ? 0.8 : 0.4) * problem_.part_count()) {
    return at_root && is_top_ && solve_by_elimination(false);
  }
  double constant = 0;
  auto subproblems = components.build(warm_start(), constant);
  const double bound = solve_components(std::move(subproblems), constant, last_iteration_,
                                        at_root && holds_root_, true);
  branch_bound_ = std::min(branch_bound_, problem_.round_down(bound));
  // The margin for rounding may have kept it open, and branching gets rid of that.
  return is_closed();
}

bool Search::restart_tightened(const Fork& root) {
  if (!may_use_subproblems() || is_tightened_ || (queue_.empty() && stack_.empty())) return false;
  // The tree's bound stands in for the root's while its branches stay in the queue.
  branch_bound_ = tree_bound();
  dual_.load(root.state);
  prover_.enter(root.node);
  dual_.evaluate();
  if (!solve_by_elimination(true)) {
    improve_best_answer();
    auto tight = tighten(dual_, root.warm);
    if (!tight) {
      branch_bound_ = kForbidden;
      return false;
    }
    shared_.result.constraints += tight->problem.factor_count() - problem_.factor_count();
    std::vector<Subproblem> whole;
    whole.push_back(std::move(*tight));
    const double bound = solve_components(std::move(whole), 0, last_iteration_, true, true);
    branch_bound_ = std::min(branch_bound_, problem_.round_down(bound));
  }
  if (!is_closed()) {
    const double bound = std::exchange(branch_bound_, kForbidden);
    record_proved(std::max({bound, outside_bound_, incumbents_.threshold()}));
    return false;
  }
  closed_bound_ = std::exchange(branch_bound_, kForbidden);
  queue_.clear();
  stack_.clear();
  return true;
}

std::vector<char> Search::best_parts() const {
  std::vector<char> on(problem_.part_count());
  if (const Solution* best = incumbents_.best_solution()) {
    for (int part : best->parts) on[part] = true;
  }
  return on;
}

double Search::solve_components(std::vector<Subproblem> components, double constant,
                                std::int64_t last_iteration, bool at_root, bool proves) {
  std::ranges::stable_sort(components, {},
                           [](const Subproblem& component) { return component.origin.size(); });
  // The answer being put together. Until its component is solved, a part is as in the best so far.
  std::vector<char> on = best_parts();
  std::vector<double> bounds;
  long double total = constant;
  double magnitude = std::abs(constant);
  ProofLog* const log = proves ? prover_.log() : nullptr;
  ComponentsProof proof(log ? &prover_ : nullptr, problem_, components);
  for (int i = 0; i < length(components); ++i) {
    bounds.push_back(branch_bound_ - constant);
    if (components.size() > 1) {
      Search first(components[i], *this, log);
      first.prover_.finish();
      proof.shows(i, bounds[i] = first.branch_bound_, first.prover_.root());
    }
    if (bounds.back() == kForbidden) return proof.finish(kForbidden);
    total += bounds.back();
    magnitude += std::abs(bounds.back());
  }
  const double margin = dual_.margin() + rounding_margin(magnitude);
  double tolerance = 0.9 * incumbents_.tolerance_up_to(branch_bound_);
  bool complete = true;
  std::vector<int> parts;
  for (int i = 0; i < length(components) && complete; ++i) {
    const double others = static_cast<double>(total - bounds[i]);
    try {
      Search component(std::move(components[i]), *this, log);
      component.is_heuristic_ = is_heuristic_ || last_iteration < last_iteration_;
      component.is_tightened_ =
          is_tightened_ || component.problem_.part_count() > problem_.part_count();
      component.last_iteration_ = last_iteration;
      component.holds_root_ = at_root;
      component.trace_offset_ = trace_offset_ + others;
      component.incumbents_.narrow(problem_.round_down(incumbents_.threshold() - others - margin),
                                   tolerance / (length(components) - i));
      parts.clear();
      for (int part = 0; part < length(component.origin_); ++part) {
        if (component.origin_[part] >= 0 && on[component.origin_[part]]) parts.push_back(part);
      }
      component.incumbents_.offer(component.dual_, parts);
      component.run();

      const double reached = component.incumbents_.threshold();
      const double bound = std::min(bounds[i], std::max(component.rest_bound(), reached));
      if (bound < bounds[i]) proof.shows(i, bound, component.prover_.root());
      if (bound == kForbidden) return proof.finish(kForbidden);
      total += bound - static_cast<long double>(bounds[i]);
      if (component.incumbents_.closes(bound)) tolerance -= std::max(0.0, bound - reached);
      const Solution* best = component.incumbents_.best_solution();
      // With nothing above its cutoff, no choice in the other components can beat the best so far.
      if (!best && component.incumbents_.closes(bound))
        return proof.finish(static_cast<double>(total) + margin);
      if (!best) continue;
      for (int part : component.origin_) {
        if (part >= 0) on[part] = false;
      }
      for (int part : best->parts) {
        if (component.origin_[part] >= 0) on[component.origin_[part]] = true;
      }
      shared_.clock.check();
    } catch (const OutOfBudget&) {
      complete = false;
    }
  }
  parts.clear();
  for (int part = 0; part < problem_.part_count(); ++part) {
    if (dual_.fixed(part) == Fix::kFree ? on[part] : dual_.fixed(part) == Fix::kOn)
      parts.push_back(part);
  }
  // What the components found is worth a moment past the time limit.
  const Clock::Grace grace(shared_.clock);
  incumbents_.offer(dual_, parts);
  return proof.finish(static_cast<double>(total) + margin);
}

}  // namespace ddnlp

#include "engine/search.hpp"

#include <algorithm>

#include "engine/ad3.hpp"
#include "engine/dive.hpp"
#include "engine/pruning.hpp"
#include "engine/subgradient.hpp"

namespace ddnlp {

namespace {
// A small tree costs less than the clusters that would have spared it. Chosen by hand.
constexpr int kBranchesBeforeTightening = 40;
constexpr double kQueueBytes = 100e6;
constexpr std::size_t kMaxTracePoints = 1'000'000;
}  // namespace

Result solve(Problem problem, const Options& options, Clock& clock) {
  if (!options.exact) problem.score_step = 0;
  if (options.k_best == 1) problem.distinct.reset();
  Result result;
  Search::Shared shared{options, clock, result, Brancher(problem.part_count())};
  std::optional<ProofLog> log;
  Search search(std::move(problem), shared, options.proof ? &log.emplace() : nullptr);
  search.run();
  result.solutions = search.incumbents().solutions();
  result.rest_bound = search.rest_bound();
  result.key_bound = search.key_bound();
  search.report_root(result);
  result.proof = search.take_proof();
  return result;
}

std::vector<std::shared_ptr<Factor>> cheap_factors(Problem problem, int keep, Clock& clock) {
  Result result;
  const Options options{.k_best = keep};
  Search::Shared shared{options, clock, result, Brancher(problem.part_count())};
  return Search(std::move(problem), shared).cheap_factors();
}

Search::Search(Problem problem, Shared& shared, ProofLog* log)
    : shared_(shared),
      options_(shared.options),
      layout_(std::move(problem)),
      problem_(layout_.problem),
      dual_(layout_, shared.clock),
      incumbents_(layout_, options_.k_best),
      prover_(dual_, log),
      root_warm_(problem_.warm),
      last_iteration_(options_.max_iterations > 0 ? options_.max_iterations
                                                  : std::numeric_limits<std::int64_t>::max()) {
  if (!shared.top) shared.top = &incumbents_;
}

// Made on first use: most problems end at their first evaluation.
Relaxation& Search::relaxation() {
  if (relaxation_) return *relaxation_;
  if (options_.solver == Solver::kAd3) {
    relaxation_ = std::make_unique<Ad3>(dual_);
  } else {
    relaxation_ = std::make_unique<Subgradient>(dual_, options_);
  }
  relaxation_->start(root_warm_);
  if (names_.empty()) {
    names_.resize(problem_.part_count());
    std::iota(names_.begin(), names_.end(), 0);
  }
  return *relaxation_;
}

WarmStart Search::warm_start() {
  const auto marginals = relaxation().marginals();
  return {{marginals.begin(), marginals.end()}, relaxation().step()};
}

void Search::run() {
  within_budget([&] {
    if (!options_.exact) {
      relax(Patience::kConverge);
    } else if (std::ranges::any_of(problem_.factors, &Factor::costly)) {
      solve_by_pruning();
    } else {
      branch_and_bound();
    }
  });
  prover_.finish();
  if (is_top_ && shared_.clock.remaining() == 0 && incumbents_.best() == kForbidden &&
      rest_bound() != kForbidden) {
    shared_.clock = shared_.clock.overtime();
    within_budget([&] { find_any_answer(); });
  }
}

// The dual need not be evaluated.
void Search::find_any_answer() {
  const WarmStart warm = warm_start();
  if (const auto parts = problem_.repair ? problem_.repair(warm.marginals) : std::nullopt) {
    incumbents_.offer(dual_, *parts);
  }
  if (incumbents_.best() == kForbidden) incumbents_.offer_completion(dual_, 0);
  if (incumbents_.best() != kForbidden) return;
  if (const auto parts = dive(dual_, warm.marginals)) incumbents_.offer(dual_, *parts);
}

std::vector<ProofStep> Search::take_proof() {
  if (!prover_.log() || rest_bound() == kInfinity) return {};
  return ProofLog::take_steps(proved_bound_ <= tree_bound() ? proved_root_ : prover_.root(),
                              std::max(rest_bound(), incumbents_.threshold()));
}

void Search::record_proved(double bound) {
  if (bound >= proved_bound_) return;
  proved_bound_ = bound;
  proved_root_ = prover_.root();
}

void Search::report_root(Result& result) {
  const bool is_past_root = !root_weights_.empty();
  result.weights = std::move(is_past_root ? root_weights_ : best_weights_);
  result.multipliers = std::move(is_past_root ? root_multipliers_ : best_multipliers_);
  result.step = root_end_.marginals.empty() && relaxation_ ? relaxation_->step() : root_end_.step;
  // A relaxation that closes at the root has the best answer as a solution.
  const Solution* best = incumbents_.best_solution();
  if (!root_end_.marginals.empty()) {
    result.marginals = std::move(root_end_.marginals);
  } else if (best && incumbents_.closes(rest_bound())) {
    result.marginals.resize(problem_.part_count());
    for (int part : best->parts) result.marginals[part] = 1;
  } else {
    result.marginals = warm_start().marginals;
  }
}

double Search::tree_bound() const {
  double bound = std::max({branch_bound_, closed_bound_, outside_bound_});
  if (!queue_.empty()) bound = std::max(bound, queue_.front().bound);
  for (const Branch& branch : stack_) bound = std::max(bound, branch.bound);
  for (const auto& [key, own] : key_bounds_) {
    if (incumbents_.score_of(key) == kForbidden) bound = std::max(bound, own);
  }
  return bound;
}

double Search::key_bound() const {
  double bound = kForbidden;
  for (const auto& own : key_bounds_) bound = std::max(bound, own.second);
  return bound;
}

bool Search::find_key() {
  if (!problem_.distinct || key_) return false;
  std::vector<int> key;
  for (const int part : *problem_.distinct) {
    if (dual_.fixed(part) == Fix::kFree) return false;
    if (dual_.fixed(part) == Fix::kOn) key.push_back(part);
  }
  key_ = std::move(key);
  return true;
}

double Search::target() const {
  return std::max(incumbents_.threshold(), key_ ? incumbents_.score_of(*key_) : kForbidden);
}

bool Search::is_closed() const {
  if (incumbents_.closes(branch_bound_)) return true;
  const double listed = key_ ? incumbents_.score_of(*key_) : kForbidden;
  return listed > kForbidden && branch_bound_ - listed <= closing_gap(listed);
}

void Search::record_closed() {
  const bool is_by_key = key_ && !incumbents_.closes(branch_bound_);
  double& bound =
      is_by_key ? key_bounds_.try_emplace(*key_, kForbidden).first->second : closed_bound_;
  bound = std::max(bound, branch_bound_);
}

double Search::slack(double value) const {
  return value + dual_.margin() - (target() + problem_.score_step);
}

void Search::offer_hints() {
  for (int hint = 0; hint < length(problem_.hints); ++hint)
    incumbents_.offer(dual_, problem_.hints[hint]);
}

void Search::count_iteration() {
  if (shared_.result.iterations >= last_iteration_) throw OutOfBudget{};
  if (prover_.log() && prover_.log()->is_full()) throw OutOfBudget{};
  ddnlp::count_iteration(shared_.result, 0, shared_.clock);
}

double Search::evaluate() {
  const double value = dual_.evaluate();
  // A proof must show the bound at a point where the key is known.
  if (const double bound = problem_.round_down(value); find_key() || bound < branch_bound_) {
    branch_bound_ = bound;
    prover_.note_bound(bound);
  }
  return value;
}

void Search::trace(double value) {
  auto& points = shared_.result.trace;
  if (!options_.trace || points.size() >= kMaxTracePoints) return;
  points.push_back({std::max(value, outside_bound_) + trace_offset_, shared_.top->best(), 0,
                    value == kForbidden ? 0 : dual_.violations(), branch_id_});
  if (options_.snapshots > 0 && is_top_ && value != kForbidden) {
    Result& result = shared_.result;
    const int solved = relaxation_ ? relaxation_->solved() : dual_.solved();
    result.snapshots.take(dual_, options_.snapshots, result.iterations, points.size() - 1, solved);
  }
}

void Search::look_for_answers(bool round) {
  if (!std::exchange(has_seen_hints_, true)) offer_hints();
  const double before = incumbents_.threshold();
  if (dual_.violations() == 0) {
    incumbents_.offer(dual_, dual_.used_parts());
  } else if (round && problem_.repair) {
    if (const auto parts = problem_.repair(relaxation().marginals()))
      incumbents_.offer(dual_, *parts);
  } else if (round) {
    incumbents_.offer_completion(dual_, 0);
    if (problem_.factor_count() > 1 && !is_closed()) {
      incumbents_.offer_completion(dual_, problem_.factor_count() - 1);
    }
    if (options_.solver == Solver::kAd3 && bounds_seen_ > 1 && !is_closed()) {
      incumbents_.offer_completion(dual_, 0, relaxation().marginals());
    }
  }
  if (round && incumbents_.threshold() == kForbidden && options_.k_best == 1 &&
      bounds_seen_ > next_dive_) {
    next_dive_ = 2 * bounds_seen_;
    if (const auto parts = dive(dual_, relaxation().marginals())) incumbents_.offer(dual_, *parts);
  }
  if (round) {
    failed_roundings_ =
        incumbents_.threshold() > before ? failed_roundings_ / 2 : failed_roundings_ + 1;
    next_rounding_ = bounds_seen_ + failed_roundings_ / 4;
  }
  if (!shared_.result.trace.empty()) shared_.result.trace.back().primal = shared_.top->best();
}

void Search::branch_and_bound() {
  if (relaxation_) relaxation_->start(root_warm_);
  std::optional<Branch> branch;
  std::shared_ptr<const Fork> root;
  std::int64_t visited = 0;
  do {
    if (branch) {
      branch_bound_ = branch->bound;
      branch_id_ = branch->id;
      dual_.load(branch->fork->state);
      dual_.fix(branch->part, branch->value);
      if (const ProofNode* node = branch->fork->node)
        prover_.enter(branch->value == Fix::kOn ? node->on : node->off);
      relaxation().start(branch->fork->warm);
    }
    bool done = !branch && !is_top_ && solve_by_elimination(false);
    done = done || relax(!branch && holds_root_ ? Patience::kRoot : Patience::kBranch);
    if (branch) {
      const Fork& fork = *branch->fork;
      shared_.brancher.learn(names_[branch->part], branch->value == Fix::kOn,
                             fork.warm.marginals[branch->part],
                             fork.value - std::max(lowest_, incumbents_.threshold()));
    } else if (is_top_) {
      root_weights_ = best_weights_;
      root_multipliers_ = best_multipliers_;
      if (!done) root_end_ = warm_start();
    }
    if (done || prune_at_lowest_dual() || solve_as_subproblems(!branch)) {
      record_closed();
    } else {
      split();
      if (!branch && !stack_.empty()) root = stack_.back().fork;
    }
    branch_bound_ = kForbidden;
    key_.reset();
    if (++visited == kBranchesBeforeTightening && holds_root_ && restart_tightened(*root)) return;
  } while ((branch = next_branch()));
}

std::optional<Search::Branch> Search::next_branch() {
  while (!stack_.empty() || !queue_.empty()) {
    if (stack_.empty()) std::pop_heap(queue_.begin(), queue_.end());
    auto& source = stack_.empty() ? queue_ : stack_;
    Branch next = std::move(source.back());
    source.pop_back();
    if (!incumbents_.closes(next.bound)) return next;
    closed_bound_ = std::max(closed_bound_, next.bound);
  }
  return std::nullopt;
}

bool Search::prune(double value) {
  const double allowed = slack(value);
  const std::int64_t before = dual_.narrowings();
  if (!fix_parts(dual_, allowed)) {
    branch_bound_ = kForbidden;
    prover_.add_pruning(kForbidden);
    return false;
  }
  prune_factors(dual_, allowed, options_.k_best);
  if (dual_.narrowings() != before) prover_.add_pruning(problem_.round_down(value));
  return true;
}

bool Search::relax(Patience patience) {
  double value = kInfinity, pruned_at = kInfinity;
  lowest_ = kInfinity;
  for (bool first = true;; first = false) {
    count_iteration();
    const bool is_last = shared_.result.iterations == last_iteration_;
    if (first || is_last || relaxation_->bound_is_due()) {
      if (!first) relaxation_->publish();
      value = evaluate();
      trace(value);
      if (first || value < lowest_) {
        lowest_ = value;
        best_weights_ = dual_.state().weights;
        best_multipliers_ = dual_.state().multipliers;
      }
      if (is_closed()) return true;
      if (is_last) next_dive_ = 0;
      look_for_answers(++bounds_seen_ > next_rounding_ || is_last);
      if (is_closed()) return true;
      if (options_.exact && (first || slack(value) < pruned_at / 2)) {
        pruned_at = slack(value);
        if (!prune(value)) return true;
        // A fixing that a factor cannot obey must be seen before AD3 projects under it.
        if (options_.solver == Solver::kAd3 && (value = evaluate(), is_closed())) return true;
      }
    } else if (options_.trace) {
      relaxation_->publish();
      trace(dual_.evaluate());
    }
    if (!relaxation().advance(value, target(), patience)) break;
    if (!shared_.result.trace.empty()) shared_.result.trace.back().step = relaxation_->step();
  }
  if (patience != Patience::kBranch) next_dive_ = 0;
  look_for_answers(true);
  return is_closed();
}

// Leaves the dual evaluated.
bool Search::prune_at_lowest_dual() {
  dual_.load_weights(best_weights_, best_multipliers_);
  evaluate();
  if (!is_closed()) search_neighbourhood();
  // Each round's fixings may force more; one that fixes few is the last.
  for (auto free = std::ranges::count(dual_.state().fixed, Fix::kFree);;) {
    const double value = evaluate();
    if (is_closed() || !prune(value)) return true;
    const auto before = std::exchange(free, std::ranges::count(dual_.state().fixed, Fix::kFree));
    if (before - free <= before / 50) break;
  }
  evaluate();
  if (!is_closed()) look_for_answers(false);
  return is_closed();
}

void Search::split() {
  WarmStart warm = warm_start();
  const int part = shared_.brancher.choose(dual_, warm.marginals, names_);
  // With every part fixed, the branch's answers have been offered one by one.
  if (part < 0) return;
  const bool on_first = warm.marginals[part] >= 0.5;
  const auto fork = std::make_shared<const Fork>(
      Fork{dual_.state(), std::move(warm), lowest_, prover_.split(part)});
  const std::int64_t id = 2 * ++shared_.result.branches;
  const Branch second{branch_bound_, id - 1, fork, part, on_first ? Fix::kOff : Fix::kOn};
  const double fork_bytes = 200 + 8.0 * (problem_.slot_count() + problem_.row_count()) +
                            9.0 * problem_.part_count() + 16.0 * problem_.factor_count();
  if (fork_bytes * length(queue_) < kQueueBytes) {
    queue_.push_back(second);
    std::push_heap(queue_.begin(), queue_.end());
  } else {
    stack_.push_back(second);
  }
  stack_.push_back({branch_bound_, id, fork, part, on_first ? Fix::kOn : Fix::kOff});
}

}  // namespace ddnlp

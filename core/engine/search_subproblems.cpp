#include <algorithm>

#include "engine/elimination.hpp"
#include "engine/search.hpp"

namespace ddnlp {

namespace {
// Table entries: some milliseconds of work at first, and about a second once branching has failed.
constexpr double kQuickElimination = 1e6, kLongElimination = 3e8;

// Gathers the step that bounds a branch by its pieces, or by its tightened copy.
class PiecesProof {
 public:
  PiecesProof(Prover* prover, const Problem& whole, std::span<const Subproblem> pieces)
      : prover_(prover), whole_(whole) {
    if (!prover) return;
    for (const Subproblem& piece : pieces) {
      step_.pieces.push_back({kInfinity, nullptr, piece.origin, piece.rows});
      if (piece.clusters.members.empty()) continue;
      step_.kind = ProofStep::Kind::kClusters;
      step_.clusters = std::make_shared<Clusters>(piece.clusters);
    }
  }

  void shows(int piece, double bound, ProofNode* node) {
    if (!prover_) return;
    step_.pieces[piece].bound = bound;
    step_.pieces[piece].node = node;
  }

  // Passes on the branch's bound.
  double finish(double bound) {
    // One piece without an answer is proof enough.
    if (bound == kForbidden)
      std::erase_if(step_.pieces, [](const ProofPiece& piece) { return piece.bound > kForbidden; });
    step_.bound = whole_.round_down(bound);
    if (prover_ && std::ranges::all_of(step_.pieces, &ProofPiece::node))
      prover_->add(std::move(step_));
    return bound;
  }

 private:
  Prover* prover_;
  const Problem& whole_;
  ProofStep step_{ProofStep::Kind::kPieces};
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

// Scores of pieces add up only for the one best answer.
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
  const Pieces pieces(dual_);
  if (pieces.count() == 0) return false;
  // A copy must be enough smaller to pay for itself, which also keeps the nesting shallow.
  if (pieces.largest() > (at_root ? 0.8 : 0.4) * problem_.part_count()) {
    return at_root && is_top_ && solve_by_elimination(false);
  }
  double constant = 0;
  auto subproblems = pieces.build(warm_start(), constant);
  const double bound =
      solve_pieces(std::move(subproblems), constant, last_iteration_, at_root && holds_root_, true);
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
    const double bound = solve_pieces(std::move(whole), 0, last_iteration_, true, true);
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

double Search::solve_pieces(std::vector<Subproblem> pieces, double constant,
                            std::int64_t last_iteration, bool at_root, bool proves) {
  std::ranges::stable_sort(pieces, {}, [](const Subproblem& piece) { return piece.origin.size(); });
  // The answer being put together. Until its piece is solved, a part is as in the best so far.
  std::vector<char> on = best_parts();
  std::vector<double> bounds;
  long double total = constant;
  double magnitude = std::abs(constant);
  ProofLog* const log = proves ? prover_.log() : nullptr;
  PiecesProof proof(log ? &prover_ : nullptr, problem_, pieces);
  for (int i = 0; i < length(pieces); ++i) {
    bounds.push_back(branch_bound_ - constant);
    if (pieces.size() > 1) {
      Search first(pieces[i], *this, log);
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
  for (int i = 0; i < length(pieces) && complete; ++i) {
    const double others = static_cast<double>(total - bounds[i]);
    try {
      Search piece(std::move(pieces[i]), *this, log);
      piece.is_heuristic_ = is_heuristic_ || last_iteration < last_iteration_;
      piece.is_tightened_ = is_tightened_ || piece.problem_.part_count() > problem_.part_count();
      piece.last_iteration_ = last_iteration;
      piece.holds_root_ = at_root;
      piece.trace_offset_ = trace_offset_ + others;
      piece.incumbents_.narrow(problem_.round_down(incumbents_.threshold() - others - margin),
                               tolerance / (length(pieces) - i));
      parts.clear();
      for (int part = 0; part < length(piece.origin_); ++part) {
        if (piece.origin_[part] >= 0 && on[piece.origin_[part]]) parts.push_back(part);
      }
      piece.incumbents_.offer(piece.dual_, parts);
      piece.run();

      const double reached = piece.incumbents_.threshold();
      const double bound = std::min(bounds[i], std::max(piece.rest_bound(), reached));
      if (bound < bounds[i]) proof.shows(i, bound, piece.prover_.root());
      if (bound == kForbidden) return proof.finish(kForbidden);
      total += bound - static_cast<long double>(bounds[i]);
      if (piece.incumbents_.closes(bound)) tolerance -= std::max(0.0, bound - reached);
      const Solution* best = piece.incumbents_.best_solution();
      // With nothing above its cutoff, no choice in the other pieces can beat the best so far.
      if (!best && piece.incumbents_.closes(bound))
        return proof.finish(static_cast<double>(total) + margin);
      if (!best) continue;
      for (int part : piece.origin_) {
        if (part >= 0) on[part] = false;
      }
      for (int part : best->parts) {
        if (piece.origin_[part] >= 0) on[piece.origin_[part]] = true;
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
  // What the pieces found is worth a moment past the time limit.
  const Clock::Grace grace(shared_.clock);
  incumbents_.offer(dual_, parts);
  return proof.finish(static_cast<double>(total) + margin);
}

}  // namespace ddnlp

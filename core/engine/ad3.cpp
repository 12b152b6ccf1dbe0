#include "engine/ad3.hpp"

#include <algorithm>

#include "engine/pairs.hpp"
#include "engine/projection.hpp"

namespace ddnlp {

namespace {
// A change in a marginal below this wakes nothing. Chosen by hand.
constexpr double kStill = 1e-8;
// An inexact step is made up for by the next ones, which start from its active set. Chosen by hand.
constexpr int kProposalsPerStep = 2;
// The first penalty as a share of the mean score, and how far the residuals may differ. Chosen by
// hand.
constexpr double kFirstPenalty = 0.3, kResidualRatio = 5;
// A branch is split once so many iterations close less than this share of its gap. Chosen by hand.
constexpr int kRootWindow = 40, kBranchWindow = 10;
constexpr double kLeastProgress = 0.1;
}  // namespace

Ad3::Ad3(Dual& dual)
    : dual_(dual),
      problem_(dual.problem()),
      slot_part_(problem_.scopes.items()),
      consensus_(problem_.part_count()),
      active_sets_(problem_.factor_count()),
      awake_(problem_.factor_count() + problem_.row_count()),
      moving_(problem_.part_count()),
      unpublished_(problem_.part_count()) {
  is_lone_.resize(problem_.part_count());
  for (int f = 0; f < problem_.factor_count(); ++f) {
    block_starts_.push_back(problem_.scopes.start(f));
    if (dual.layout().is_lone(f)) {
      is_lone_[problem_.scopes[f][0]] = true;
    } else {
      blocks_.push_back(f);
    }
  }
  std::vector<char> is_left_out(problem_.row_count() > 0 ? problem_.part_count() : 0);
  for (int part = 0; part < length(is_left_out); ++part) is_left_out[part] = is_harmful(part);
  for (int row = 0; row < problem_.row_count(); ++row) {
    blocks_.push_back(length(block_starts_));
    block_starts_.push_back(length(slot_part_));
    is_count_.push_back(true);
    for (const auto [part, coefficient] : problem_.rows[row]) {
      if (is_left_out[part]) continue;
      is_count_.back() &= std::abs(coefficient) == 1;
      slot_part_.push_back(part);
      coefficients_.push_back(coefficient);
    }
  }
  is_free_pair_.resize(block_starts_.size());
  awake_pairs_.resize(problem_.factor_count() + 1);
  block_starts_.push_back(length(slot_part_));
  int largest = 0;
  links_ = Lists<Link>::grouped(problem_.part_count(), [&](auto put) {
    for (const int block : blocks_) {
      largest = std::max(largest, first_slot(block + 1) - first_slot(block));
      for (int slot = first_slot(block); slot < first_slot(block + 1); ++slot) {
        put(slot_part_[slot], Link{slot, block});
      }
    }
  });
  weights_.resize(slot_part_.size());
  local_.resize(slot_part_.size());
  for (auto* buffer : {&point_, &projected_, &scratch_}) buffer->resize(largest);
}

// True if the part earns nothing and only uses up room, so that the relaxation can leave it off.
bool Ad3::is_harmful(int part) const {
  const auto uses_room = [&](Term term) {
    return term.coefficient > 0 && !problem_.is_equality[term.index];
  };
  return problem_.scores[part] <= 0 && is_lone_[part] &&
         std::ranges::all_of(dual_.layout().columns[part], uses_room);
}

void Ad3::start(const WarmStart& warm) {
  has_marginals_ = !warm.marginals.empty();
  if (has_marginals_) std::ranges::copy(warm.marginals, consensus_.begin());
  penalty_ = warm.step;
  iteration_ = next_bound_ = adaptations_ = mark_iteration_ = 0;
  next_adaptation_ = 5;
  lowest_ = mark_ = kInfinity;
}

// Takes up the dual's weights, once its factors have answered.
void Ad3::begin() {
  std::ranges::copy(dual_.state().weights, weights_.begin());
  multipliers_ = dual_.state().multipliers;
  for (int row = 0, slot = problem_.slot_count(); row < problem_.row_count(); ++row) {
    for (; slot < first_slot(problem_.factor_count() + row + 1); ++slot) {
      weights_[slot] = multipliers_[row] * coefficients_[slot - problem_.slot_count()];
    }
  }
  if (!has_marginals_) {
    for (int part = 0; part < problem_.part_count(); ++part)
      consensus_[part] = dual_.mean_use(part);
  }
  if (penalty_ == 0) {
    // The scale of the scores: what the answers earn for each part that they use.
    double earned = 0, used = 0;
    for (int f = 0; f < problem_.factor_count(); ++f) {
      earned += std::abs(dual_.answer(f).own);
      for (int part : dual_.answer(f).parts) earned += std::abs(weights_[first_slot(f) + part]);
      used += std::max(1, length(dual_.answer(f).parts));
    }
    penalty_ = earned > 0 ? std::max(kFirstPenalty * earned / used, 1e-100) : 1;
  }
  known_fixings_.clear();
  notice_fixings();
}

void Ad3::notice_fixings() {
  if (known_fixings_ == dual_.state().fixed) return;
  known_fixings_ = dual_.state().fixed;
  rooms_ = problem_.limits;
  for (int part = 0; part < problem_.part_count(); ++part) {
    if (dual_.fixed(part) != Fix::kFree) consensus_[part] = dual_.fixed(part) == Fix::kOn;
    if (dual_.fixed(part) != Fix::kOn) continue;
    for (const auto [row, coefficient] : dual_.layout().columns[part]) rooms_[row] -= coefficient;
  }
  for (int f = 0; f < problem_.factor_count(); ++f) {
    if (active_sets_[f]) active_sets_[f]->restrict(dual_.query(f).fixed);
    const auto is_free = [&](int i) { return dual_.fixed(problem_.scopes[f][i]) == Fix::kFree; };
    is_free_pair_[f] = dual_.layout().is_pair(f) && is_free(0) && is_free(1);
  }
  wake_all();
}

void Ad3::wake_all() {
  for (const int block : blocks_) awake_.add(block);
  for (int part = 0; part < problem_.part_count(); ++part) moving_.add(part);
}

void Ad3::project_factor(int f, int size) {
  const Query point{std::span(point_).first(size), dual_.query(f).fixed, dual_.clock()};
  const auto projected = std::span(projected_).first(size);
  auto& active_set = active_sets_[f];
  if (!active_set && dual_.factor(f).project(point, penalty_, projected)) return;
  if (!active_set) active_set = std::make_unique<ActiveSet>();
  const int proposals = dual_.factor(f).costly() ? 1 : kProposalsPerStep;
  if (!active_set->project(dual_.factor(f), point, penalty_, proposals, projected,
                           std::span(scratch_).first(size))) {
    awake_.add(f);
  }
}

void Ad3::project_row(int row, int first, int size) {
  const int* parts = slot_part_.data() + first;
  const double* coefficients = coefficients_.data() + (first - problem_.slot_count());
  double room = rooms_[row], load = 0;
  for (int i = 0; i < size; ++i) {
    const bool is_free = dual_.fixed(parts[i]) == Fix::kFree;
    projected_[i] = is_free ? clip(point_[i]) : consensus_[parts[i]];
    load += is_free ? coefficients[i] * projected_[i] : 0;
  }
  multipliers_[row] = 0;
  const bool is_equality = problem_.is_equality[row];
  if (load <= room && !is_equality) return;

  // Negating the parts with negative coefficients leaves a knapsack. If it is too full, the shift
  // is positive, and a part that is at 0 stays there.
  const bool is_over = load > room;
  SmallBuffer<Term> buffer(size);
  for (int i = 0; i < size; ++i) {
    if (dual_.fixed(parts[i]) != Fix::kFree) continue;
    scratch_[i] = coefficients[i] < 0 ? 1 - point_[i] : point_[i];
    room -= std::min(coefficients[i], 0.0);
    if (scratch_[i] > 0 || !is_over) buffer.push({i, std::abs(coefficients[i])});
  }
  const auto open = buffer.items();
  // At most one literal, or exactly one; or in a clause, at least one of their negations.
  const bool is_clause = is_over && room == length(open) - 1;
  double shift = 0;
  if (is_count_[row] && (room == 1 || is_clause)) {
    for (int i = 0; i < length(open); ++i) {
      scratch_[i] = is_clause ? 1 - scratch_[open[i].index] : scratch_[open[i].index];
    }
    shift = (is_clause ? -1 : 1) * shift_to_simplex(std::span(scratch_).first(open.size()));
  } else {
    shift = shift_to_total(
        length(open), [&](int i) { return scratch_[open[i].index]; },
        [&](int i) { return open[i].coefficient; }, room);
  }
  for (const Term& term : open) {
    projected_[term.index] = clip(point_[term.index] - shift * coefficients[term.index]);
  }
  multipliers_[row] = penalty_ * shift;
}

void Ad3::project_block(int block) {
  const int first = first_slot(block), size = first_slot(block + 1) - first;
  const double inverse_penalty = 1 / penalty_;
  for (int i = 0; i < size; ++i) {
    point_[i] = consensus_[slot_part_[first + i]] + weights_[first + i] * inverse_penalty;
  }
  if (block < problem_.factor_count()) {
    project_factor(block, size);
  } else {
    project_row(block - problem_.factor_count(), first, size);
  }
  for (int i = 0; i < size; ++i) {
    const bool has_moved = std::exchange(local_[first + i], projected_[i]) != projected_[i];
    moving_.add(slot_part_[first + i], has_moved);
  }
}

// Takes the first `count` of awake_pairs_, two at a time.
void Ad3::project_free_pairs(int count) {
  if (count == 0) return;
  awake_pairs_[count] = awake_pairs_[count - 1];
  const double inverse_penalty = 1 / penalty_, *scores = dual_.layout().pair_scores.data();
  const double *consensus = consensus_.data(), *weights = weights_.data();
  const int* parts = slot_part_.data();
  double* local = local_.data();
  for (int i = 0; i < count; i += 2) {
    const int f = awake_pairs_[i], g = awake_pairs_[i + 1], s = first_slot(f), t = first_slot(g);
    const auto point = [&](int k) {
      const int one = parts[s + k], other = parts[t + k];
      moving_.add(one);
      moving_.add(other);
      return Two{consensus[one], consensus[other]} +
             Two{weights[s + k], weights[t + k]} * inverse_penalty;
    };
    const auto [a, b] =
        project_pairs(point(0), point(1), Two{scores[f], scores[g]} * inverse_penalty);
    local[s] = a[0], local[s + 1] = b[0];
    local[t] = a[1], local[t + 1] = b[1];
  }
}

void Ad3::project_awake_blocks() {
  visited_blocks_ = awake_.take();
  int pairs = 0;
  for (int visited = 1; const int block : visited_blocks_) {
    if (is_free_pair_[block]) {
      awake_pairs_[pairs++] = block;
      continue;
    }
    if (visited++ % 1024 == 0) dual_.clock().check();
    project_block(block);
  }
  project_free_pairs(pairs);
}

int Ad3::solved() const {
  const auto is_factor = [&](int block) { return block < problem_.factor_count(); };
  return static_cast<int>(std::ranges::count_if(visited_blocks_, is_factor));
}

void Ad3::update_consensus() {
  const double penalty = penalty_;
  double primal_residual = 0, dual_residual = 0;
  for (const int part : moving_.take()) {
    if (dual_.fixed(part) != Fix::kFree) continue;
    const auto links = links_[part];
    if (links.empty()) {
      consensus_[part] = problem_.scores[part] > 0;
      continue;
    }
    double mean = 0, spread = 0;
    for (const Link& link : links) mean += local_[link.slot];
    if (is_lone_[part]) {
      double rest = problem_.scores[part];
      for (const Link& link : links) rest -= weights_[link.slot];
      mean = clip((mean + rest / penalty) / length(links));
    } else {
      mean /= length(links);
    }
    for (const Link& link : links) spread += std::pow(local_[link.slot] - mean, 2);
    const double change = mean - consensus_[part];
    if (spread + change * change < kStill * kStill) continue;
    primal_residual += spread;
    dual_residual += length(links) * change * change;
    consensus_[part] += change;
    for (const Link& link : links) {
      weights_[link.slot] -= penalty * (local_[link.slot] - mean);
      awake_.add(link.block);
    }
    unpublished_[part] = true;
    moving_.add(part);
  }
  primal_residual_ = primal_residual;
  dual_residual_ = dual_residual;
}

void Ad3::adapt_penalty() {
  // Keeps the two residuals within a factor of each other (Boyd et al., 2011). The changes grow
  // rarer, since convergence is only known for a penalty that settles.
  if (iteration_ < next_adaptation_) return;
  const bool raise = primal_residual_ > kResidualRatio * dual_residual_;
  if (raise || dual_residual_ > kResidualRatio * primal_residual_) {
    penalty_ *= raise ? 2 : 0.5;
    ++adaptations_;
    wake_all();
  }
  next_adaptation_ = iteration_ + 2 + adaptations_ * adaptations_ / 4;
}

bool Ad3::has_stalled(double value, double target, Patience patience) {
  lowest_ = std::min(lowest_, value);
  if (iteration_ > 0 && std::max(primal_residual_, dual_residual_) <= 1e-12 * length(slot_part_))
    return true;
  if (patience == Patience::kConverge) return false;
  if (iteration_ - mark_iteration_ < (patience == Patience::kRoot ? kRootWindow : kBranchWindow))
    return false;
  const double progress = mark_ - lowest_;
  mark_ = lowest_;
  mark_iteration_ = iteration_;
  // Without a target the dual may fall for ever, as it does on a branch with no answer.
  if (target == kForbidden)
    return progress < 1e-5 * std::abs(lowest_) || iteration_ > 10 * kRootWindow;
  return progress < kLeastProgress * (lowest_ - target);
}

bool Ad3::advance(double value, double target, Patience patience) {
  if (iteration_ == 0) begin();
  if (bound_is_due()) {
    if (has_stalled(value, target, patience)) return false;
    notice_fixings();
    // A bound costs about as much as a step.
    next_bound_ = iteration_ + std::min(2 + iteration_ / 4, patience == Patience::kBranch ? 5 : 20);
  }
  project_awake_blocks();
  update_consensus();
  ++iteration_;
  adapt_penalty();
  return true;
}

void Ad3::publish() {
  if (iteration_ == 0) return;
  for (int row = 0; row < problem_.row_count(); ++row) dual_.set_multiplier(row, multipliers_[row]);
  for (int part = 0; part < problem_.part_count(); ++part) {
    if (!std::exchange(unpublished_[part], false)) continue;
    for (const int slot : dual_.layout().slots[part]) dual_.set_weight(slot, weights_[slot]);
  }
}

}  // namespace ddnlp

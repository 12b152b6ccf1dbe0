#include "factors/forest.hpp"

#include <algorithm>

#include "engine/projection.hpp"

namespace ddnlp {

ForestFactor::ForestFactor(std::vector<int> parents)
    : parents_(std::move(parents)), ends_(parents_.size()) {
  for (int i = length(parents_) - 1; i >= 0; --i) {
    ends_[i] = std::max(ends_[i], i + 1);
    if (parents_[i] >= 0) ends_[parents_[i]] = std::max(ends_[parents_[i]], ends_[i]);
  }
}

bool ForestFactor::linearize(const Query&, std::span<const int> columns, LinearProgram& program) {
  for (int i = 0; i < size(); ++i) {
    if (parents_[i] >= 0)
      program.add_row({{columns[i], 1}, {columns[parents_[i]], -1}}, -kInfinity, 0);
  }
  return true;
}

bool BranchCutFactor::fill(const Query& query) {
  take_.assign(query.scores.begin(), query.scores.end());
  skip_.assign(size(), 0);
  for (int i = size() - 1; i >= 0; --i) {
    if (query.fixed[i] == Fix::kOff) take_[i] = kForbidden;
    if (query.fixed[i] == Fix::kOn) skip_[i] = kForbidden;
    const double best = std::max(take_[i], skip_[i]);
    if (best == kForbidden) return false;
    if (parents_[i] < 0) continue;
    take_[parents_[i]] += best;
    skip_[parents_[i]] += skip_[i];
  }
  return true;
}

bool BranchCutFactor::maximize(const Query& query, Answer& answer) {
  answer.clear();
  if (!fill(query)) return false;
  for (int i = 0; i<size(); i = take_[i]> skip_[i] ? i + 1 : ends_[i]) {
    if (take_[i] > skip_[i]) answer.parts.push_back(i);
  }
  return true;
}

void BranchCutFactor::max_marginals(const Query& query, std::span<double> on,
                                    std::span<double> off) {
  fill(query);
  for (int i = 0; i < size(); ++i) {
    const int parent = parents_[i];
    const double rest = (parent < 0 ? on[i] : on[parent]) - std::max(take_[i], skip_[i]);
    on[i] = rest + take_[i];
    off[i] = std::max(rest + skip_[i], parent < 0 ? kForbidden : off[parent]);
  }
}

// Isotonic regression: from the leaves up, a node pools with the highest pool below it for as long
// as that one's mean is above its own (Pardalos and Xue, 1999).
bool BranchCutFactor::project(const Query& query, double, std::span<double> marginals) {
  fill(query);
  sums_.assign(query.scores.begin(), query.scores.end());
  counts_.assign(size(), 1);  // 0 once a node has joined the pool above it.
  for (int i = size() - 1; i >= 0; --i) {
    if (take_[i] == kForbidden || skip_[i] == kForbidden) {
      sums_[i] = take_[i] == kForbidden ? -kInfinity : kInfinity;
      continue;
    }
    for (;;) {
      int top = i;
      for (int j = i + 1; j < ends_[i]; j = counts_[j] > 0 ? ends_[j] : j + 1) {
        if (counts_[j] > 0 && sums_[j] * counts_[top] > sums_[top] * counts_[j]) top = j;
      }
      if (top == i) break;
      sums_[i] += sums_[top];
      counts_[i] += std::exchange(counts_[top], 0);
    }
  }
  for (int i = 0; i < size(); ++i) {
    const double above = parents_[i] < 0 ? 1 : marginals[parents_[i]];
    marginals[i] = counts_[i] > 0 ? std::min(above, clip(sums_[i] / counts_[i])) : above;
  }
  return true;
}

ForestKnapsackFactor::ForestKnapsackFactor(std::vector<int> parents, std::vector<int> costs,
                                           int budget, std::vector<char> required)
    : ForestFactor(std::move(parents)),
      costs_(std::move(costs)),
      budget_(budget),
      required_(std::move(required)) {
  required_.resize(parents_.size());
}

bool ForestKnapsackFactor::settle(std::span<const Fix> fixed) {
  if (!fixed.empty() && std::ranges::equal(fixed, settled_for_)) return feasible_;
  settled_for_.assign(fixed.begin(), fixed.end());
  forced_ = required_;
  room_ = budget_;
  feasible_ = true;
  for (int i = size() - 1; i >= 0; --i) {
    if (!(forced_[i] |= fixed[i] == Fix::kOn)) continue;
    room_ -= costs_[i];
    feasible_ &= fixed[i] != Fix::kOff;
    if (parents_[i] >= 0) forced_[parents_[i]] = true;
  }
  feasible_ &= room_ >= 0;
  open_.clear();
  after_.clear();
  std::vector<int> unfinished;  // The steps whose subtrees reach this far.
  int spent = 0;
  const auto finish_before = [&](int node) {
    for (; !unfinished.empty() && ends_[open_[unfinished.back()]] <= node; unfinished.pop_back()) {
      after_[unfinished.back()] = length(open_);
      spent -= costs_[open_[unfinished.back()]];
    }
  };
  for (int i = 0; i < size(); ++i) {
    if (forced_[i]) continue;
    finish_before(i);
    if (fixed[i] == Fix::kOff || spent + costs_[i] > room_) {
      i = ends_[i] - 1;
      continue;
    }
    spent += costs_[i];
    unfinished.push_back(length(open_));
    open_.push_back(i);
    after_.push_back(0);
  }
  finish_before(size());
  return feasible_;
}

void ForestKnapsackFactor::fill(std::span<const double> scores) {
  const int steps = length(open_), room = room_;
  best_.resize(std::max(best_.size(), (open_.size() + 1) * (room + 1)));
  std::fill_n(best(steps), room + 1, 0.0);
  for (int step = steps - 1; step >= 0; --step) {
    const int cost = costs_[open_[step]];
    const double score = scores[open_[step]];
    double* __restrict here = best(step);
    const double *skipped = best(after_[step]), *taken = best(step + 1);
    for (int b = 0; b < cost; ++b) here[b] = skipped[b];
    for (int b = cost; b <= room; ++b) here[b] = std::max(skipped[b], score + taken[b - cost]);
  }
}

bool ForestKnapsackFactor::maximize(const Query& query, Answer& answer) {
  answer.clear();
  if (!settle(query.fixed)) return false;
  fill(query.scores);
  for (int i = 0; i < size(); i = forced_[i] ? i + 1 : ends_[i]) {
    if (forced_[i]) answer.parts.push_back(i);
  }
  for (int step = 0, b = room_; step < length(open_);) {
    if (best(step)[b] == best(after_[step])[b]) {
      step = after_[step];
    } else {
      answer.parts.push_back(open_[step]);
      b -= costs_[open_[step++]];
    }
  }
  return true;
}

// before[i, b] is the best way to come to step i with b of the budget left.
void ForestKnapsackFactor::max_marginals(const Query& query, std::span<double> on,
                                         std::span<double> off) {
  if (size() == 0 || !settle(query.fixed)) return;
  fill(query.scores);
  const std::size_t width = room_ + 1;
  const double offset = on[0] - best(0)[room_];
  before_.assign((open_.size() + 1) * width, kForbidden);
  std::fill_n(before_.begin(), width, 0.0);
  for (int i = 0; i < size(); ++i) (forced_[i] ? off : on)[i] = kForbidden;
  for (int step = 0; step < length(open_); ++step) {
    const int node = open_[step], cost = costs_[node], room = room_;
    const double score = query.scores[node];
    const double* __restrict here = &before_[step * width];
    double *next = &before_[(step + 1) * width], *after = &before_[after_[step] * width];
    const double *skipped = best(after_[step]), *taken = best(step + 1);
    double with = kForbidden, without = kForbidden;
    for (int b = 0; b <= room; ++b) after[b] = std::max(after[b], here[b]);
    for (int b = cost; b <= room; ++b) next[b - cost] = std::max(next[b - cost], here[b] + score);
    for (int b = 0; b <= room; ++b) without = std::max(without, here[b] + skipped[b]);
    for (int b = cost; b <= room; ++b) with = std::max(with, here[b] + taken[b - cost]);
    on[node] = offset + score + with;
    off[node] = std::max(offset + without, parents_[node] < 0 ? kForbidden : off[parents_[node]]);
  }
}

std::shared_ptr<Factor> ForestKnapsackFactor::restricted(std::span<const Fix> fixed) {
  if (!settle(fixed)) return nullptr;
  // A free node that the fixings force is required, and one that they rule out costs too much.
  std::vector<int> nearest_open(size()), parents, costs;
  std::vector<char> required;
  auto next_open = open_.begin();
  for (int i = 0; i < size(); ++i) {
    const int above = parents_[i] < 0 ? -1 : nearest_open[parents_[i]];
    const bool is_open = next_open != open_.end() && *next_open == i;
    next_open += is_open;
    nearest_open[i] = is_open ? length(parents) : above;
    if (fixed[i] != Fix::kFree) continue;
    parents.push_back(above);
    costs.push_back(forced_[i] ? 0 : is_open ? costs_[i] : room_ + 1);
    required.push_back(forced_[i]);
  }
  return std::make_shared<ForestKnapsackFactor>(std::move(parents), std::move(costs), room_,
                                                std::move(required));
}

bool ForestKnapsackFactor::linearize(const Query& query, std::span<const int> columns,
                                     LinearProgram& program) {
  std::vector<Term> terms;
  for (int i = 0; i < size(); ++i) {
    if (costs_[i] > 0) terms.push_back({columns[i], static_cast<double>(costs_[i])});
    if (required_[i]) program.add_row({{columns[i], 1}}, 1, 1);
  }
  program.add_row(terms, -kInfinity, budget_);
  return ForestFactor::linearize(query, columns, program);
}

}  // namespace ddnlp

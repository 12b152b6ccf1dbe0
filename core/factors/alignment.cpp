#include "factors/alignment.hpp"

#include <algorithm>

namespace ddnlp::align {

ChainFactor::ChainFactor(std::shared_ptr<const Chain> chain)
    : owner_(std::move(chain)),
      chain_(*owner_),
      choices_(size()),
      first_choice_(chain_.words + 1),
      null_(chain_.words),
      best_choice_(chain_.words),
      from_left_(chain_.words) {
  const auto [lowest, highest] = std::ranges::minmax(chain_.jumps);
  best_jump_ = highest;
  jump_range_ = highest - lowest;
  states_.reserve(16 * chain_.words);
  steps_.reserve(8 * chain_.words);
}

double ChainFactor::adjacent_gain(const Query& query, int part) const {
  return chain_.adjacent[part] + query.scores[part];
}

bool ChainFactor::takes(const Query& query, int word, int position) const {
  if (chain_.adjacent.empty() || position < 0 || position >= chain_.width) return false;
  const int part = word * chain_.width + position;
  const Fix fixed = query.fixed[part];
  return fixed == Fix::kFree ? adjacent_gain(query, part) > 0 : fixed == Fix::kOn;
}

void ChainFactor::list_choices(const Query& query) {
  const int width = chain_.width, reach = !chain_.adjacent.empty();
  int count = 0;
  for (int j = 0; j < chain_.words; ++j) {
    const Fix* fixed = &query.fixed[j * width];
    const int first = count;
    int open = first;
    for (int p = 0; p < width; ++p) {
      choices_[open].position = p;
      open += fixed[p] != Fix::kOff;
    }
    int lowest = 0, highest = width;
    null_[j] = chain_.null[j];
    for (int c = first; c < open; ++c) {
      if (const int p = choices_[c].position; fixed[p] == Fix::kOn) {
        lowest = std::max(lowest, p - reach);
        highest = std::min(highest, p + reach);
        null_[j] = kForbidden;
      }
    }
    double best = kForbidden;
    for (int c = first; c < open; ++c) {
      const int p = choices_[c].position, part = j * width + p;
      if (p < lowest || p > highest) continue;
      double value = chain_.link[part] + query.scores[part];
      if (takes(query, j, p - 1)) value += adjacent_gain(query, part - 1);
      if (takes(query, j, p + 1)) value += adjacent_gain(query, part + 1);
      choices_[count++] = {p, value};
      best = std::max(best, value);
    }
    best_choice_[j] = best;
    first_choice_[j + 1] = count;
  }
}

ChainFactor::State ChainFactor::arrive(Range from, int position, int sign) const {
  double best = kForbidden;
  int step = -1;
  for (int s = from.begin; s < from.end; ++s) {
    const double value = states_[s].value + chain_.jump(sign * (position - states_[s].position));
    step = value > best ? states_[s].step : step;
    best = std::max(best, value);
  }
  return {best, position, step};
}

ChainFactor::Range ChainFactor::advance(Range from, int word, int sign) {
  const int begin = length(states_);
  // A choice below this trails the best one, or having no link, by more than the range.
  const double least =
      std::max(best_choice_[word] - jump_range_, null_[word] - best_jump_) - jump_range_;
  double top = kForbidden;
  for (int c = first_choice_[word]; c < first_choice_[word + 1]; ++c) {
    if (choices_[c].value < least) continue;
    const State state = arrive(from, choices_[c].position, sign);
    states_.push_back({state.value + choices_[c].value, state.position, length(steps_)});
    steps_.push_back({word, state.position, state.step});
    top = std::max(top, states_.back().value);
  }
  const int linked = length(states_);
  for (int s = from.begin; s < from.end && null_[word] != kForbidden; ++s) {
    State state = states_[s];
    state.value += null_[word];
    if (state.value < top - jump_range_) continue;
    top = std::max(top, state.value);
    const auto first = states_.begin() + begin, last = states_.begin() + linked;
    const auto same = std::ranges::lower_bound(first, last, state.position, {}, &State::position);
    if (same == last || same->position != state.position) {
      states_.push_back(state);
    } else if (state.value > same->value) {
      *same = state;
    }
  }
  int end = begin;
  for (int s = begin; s < length(states_); ++s) {
    states_[end] = states_[s];
    end += states_[end].value >= top - jump_range_;
  }
  states_.resize(end);
  return {begin, end};
}

ChainFactor::Range ChainFactor::sweep(int sign, std::vector<Range>& before) {
  Range current{length(states_), length(states_) + 1};
  states_.push_back({0, sign > 0 ? -1 : chain_.width, -1});
  for (int turn = 0; turn < chain_.words && current.begin < current.end; ++turn) {
    const int word = sign > 0 ? turn : chain_.words - 1 - turn;
    before[word] = current;
    current = advance(current, word, sign);
  }
  return current;
}

bool ChainFactor::maximize(const Query& query, Answer& answer) {
  list_choices(query);
  states_.clear();
  steps_.clear();
  const State end = arrive(sweep(1, from_left_), chain_.width, 1);
  if (end.value == kForbidden) return false;
  answer.clear();
  answer.parts.reserve(chain_.words);
  int next = chain_.width;
  for (int j = chain_.words - 1, step = end.step; j >= 0; --j) {
    if (step < 0 || steps_[step].word != j) {
      answer.own += chain_.null[j];
      continue;
    }
    const int p = steps_[step].position, part = j * chain_.width + p;
    answer.own += chain_.link[part] + chain_.jump(next - p);
    answer.parts.push_back(part);
    for (const int side : {-1, 1}) {
      if (!takes(query, j, p + side)) continue;
      answer.own += chain_.adjacent[part + side];
      answer.parts.push_back(part + side);
    }
    next = p;
    step = steps_[step].previous;
  }
  answer.own += chain_.jump(next + 1);
  return true;
}

void ChainFactor::max_marginals(const Query& query, std::span<double> on, std::span<double> off) {
  std::ranges::fill(on, kForbidden);
  list_choices(query);
  states_.clear();
  steps_.clear();
  from_right_.resize(chain_.words);
  through_.resize(chain_.width);
  const Range last = sweep(1, from_left_);
  if (last.begin == last.end) return;
  sweep(-1, from_right_);
  for (int j = 0; j < chain_.words; ++j) word_marginals(query, j, on, off);
}

void ChainFactor::word_marginals(const Query& query, int word, std::span<double> on,
                                 std::span<double> off) {
  const Range left = from_left_[word], right = from_right_[word];
  const int row = word * chain_.width;
  const auto choices = std::span(choices_).subspan(first_choice_[word],
                                                   first_choice_[word + 1] - first_choice_[word]);
  double unlinked = kForbidden;
  for (int s = right.begin; s < right.end; ++s) {
    const double value = arrive(left, states_[s].position, 1).value + states_[s].value;
    unlinked = std::max(unlinked, value + null_[word]);
  }
  int best = -1;
  for (const auto [p, value] : choices) {
    const double through = arrive(left, p, 1).value + value + arrive(right, p, -1).value;
    through_[p] = through;
    if (best < 0 || through > through_[best]) best = p;
    on[row + p] = std::max(on[row + p], through);
    for (const int q : {p - 1, p + 1}) {
      if (chain_.adjacent.empty() || q < 0 || q >= chain_.width) continue;
      const double extra = takes(query, word, q) ? 0 : adjacent_gain(query, row + q);
      on[row + q] = std::max(on[row + q], through + extra);
    }
  }
  // Only the parts of the best choice lose anything by being off.
  for (int q = best - 1; best >= 0 && q <= best + 1; ++q) {
    if (q != best && !takes(query, word, q)) continue;
    double without = unlinked;
    for (const auto [p, value] : choices) {
      if (p == q) continue;
      const bool has_it = std::abs(p - q) == 1 && takes(query, word, q);
      without = std::max(without, through_[p] - (has_it ? adjacent_gain(query, row + q) : 0));
    }
    off[row + q] = std::min(off[row + q], without);
  }
}

}  // namespace ddnlp::align

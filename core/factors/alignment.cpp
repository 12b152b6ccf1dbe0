#include "factors/alignment.hpp"

#include <algorithm>

#include "factors/hypergraph_factor.hpp"

namespace ddnlp::align {

namespace {
constexpr int kLinked = -1;
// Past this many states, the far ones are maximised over once. Chosen by hand.
constexpr int kManyStates = 40;
}  // namespace

ChainFactor::ChainFactor(std::shared_ptr<const Chain> chain)
    : owner_(std::move(chain)),
      chain_(*owner_),
      near_(chain_.width + 1),
      choices_(size()),
      rows_(chain_.words),
      gains_(chain_.width + 2),
      states_(8 * chain_.words + chain_.width),
      from_left_(chain_.words) {
  const auto [lowest, highest] = std::ranges::minmax(chain_.jumps);
  best_jump_ = highest;
  jump_range_ = highest - lowest;
  const auto top = [](const std::vector<double>& scores) {
    return std::reduce(scores.begin(), scores.end(), 0.0,
                       [](double a, double b) { return std::max(a, b); });
  };
  own_gain_ = (chain_.words + 1) *
              (top(chain_.link) + 2 * top(chain_.adjacent) + top(chain_.null) + top(chain_.jumps));
  const auto is_far = [&](int distance) {
    return chain_.jump(-distance) == chain_.jumps.front() &&
           chain_.jump(distance) == chain_.jumps.back();
  };
  while (near_ > 0 && is_far(near_)) --near_;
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
  Choice* const choices = choices_.data();
  double* const gains = gains_.data() + 1;
  int count = 0;
  for (int j = 0; j < chain_.words; ++j) {
    const Fix* fixed = &query.fixed[j * width];
    const double *scores = &query.scores[j * width], *link = &chain_.link[j * width];
    const int first = count;
    int open = first;
    for (int p = 0; p < width; ++p) {
      choices[open].position = p;
      open += fixed[p] != Fix::kOff;
    }
    int lowest = 0, highest = width;
    double null = chain_.null[j];
    if (reach) std::fill_n(gains, width, 0.0);
    for (int c = first; c < open; ++c) {
      const int p = choices[c].position;
      const bool forced = fixed[p] == Fix::kOn;
      if (reach) {
        const double gain = chain_.adjacent[j * width + p] + scores[p];
        gains[p] = forced ? gain : std::max(gain, 0.0);
      }
      if (!forced) continue;
      lowest = std::max(lowest, p - reach);
      highest = std::min(highest, p + reach);
      null = kForbidden;
    }
    Choice best{0, kForbidden};
    for (int c = first; c < open; ++c) {
      const int p = choices[c].position;
      if (p < lowest || p > highest) continue;
      const double value = link[p] + scores[p] + gains[p - 1] + gains[p + 1];
      choices[count++] = {p, value};
      best.position = value > best.value ? p : best.position;
      best.value = std::max(best.value, value);
    }
    rows_[j] = {first, count, null, best};
  }
}

void ChainFactor::note_running_maxima(Range range) {
  if (length(running_) < range.end) running_.resize(2 * range.end);
  double below = kForbidden, above = kForbidden;
  for (int s = range.begin, t = range.end - 1; s < range.end; ++s, --t) {
    running_[s].below = below = std::max(below, states_[s].value);
    running_[t].above = above = std::max(above, states_[t].value);
  }
}

double ChainFactor::arrive_from_afar(Range& from, int position, int sign) const {
  const auto first_at = [&](int place) {
    const auto found = std::ranges::lower_bound(&states_[from.begin], states_.data() + from.end,
                                                place, {}, &State::position);
    return static_cast<int>(found - states_.data());
  };
  const int begin = first_at(position - near_), end = first_at(position + near_ + 1);
  const int far = sign * (chain_.width + 1);
  double best = kForbidden;
  if (begin > from.begin) best = running_[begin - 1].below + chain_.jump(far);
  if (end < from.end) best = std::max(best, running_[end].above + chain_.jump(-far));
  from = {begin, end, from.top};
  return best;
}

double ChainFactor::arrive(Range from, int position, int sign) const {
  const double* jumps = &chain_.jumps[chain_.width + 1 + sign * position];
  double best =
      from.end - from.begin > kManyStates ? arrive_from_afar(from, position, sign) : kForbidden;
  for (int s = from.begin; s < from.end; ++s) {
    best = std::max(best, states_[s].value + jumps[-sign * states_[s].position]);
  }
  return best;
}

int ChainFactor::best_origin(Range from, int position) const {
  const double best = arrive(from, position, 1);
  const auto value = [&](int s) {
    return states_[s].value + chain_.jump(position - states_[s].position);
  };
  int s = from.begin;
  while (value(s) < best) ++s;
  return s;
}

ChainFactor::Range ChainFactor::advance(Range from, int word, int sign) {
  const Row& row = rows_[word];
  const double linked_top = arrive(from, row.best.position, sign) + row.best.value;
  double top = std::max(from.top + row.null, linked_top);
  if (top == kForbidden) return {from.end, from.end, top};
  const std::size_t most = 2 * from.end - from.begin + row.end - row.begin;
  if (states_.size() < most) states_.resize(2 * most);
  State* const states = states_.data();

  // Both lists are in order of position, and are merged.
  const double least = std::min(top - jump_range_ - from.top - best_jump_, row.best.value);
  int end = from.end, s = from.begin;
  const auto carry_to = [&](int position) {
    for (; s < from.end && states[s].position < position; ++s) {
      states[end++] = {states[s].value + row.null, states[s].position, s};
    }
  };
  for (int c = row.begin; c < row.end; ++c) {
    const auto [position, gain] = choices_[c];
    if (gain < least) continue;
    carry_to(position);
    const double value = arrive(from, position, sign) + gain;
    if (s < from.end && states[s].position == position) {
      if (states[s].value + row.null >= value) continue;
      ++s;
    }
    states[end++] = {value, position, kLinked};
    top = std::max(top, value);
  }
  carry_to(chain_.width + 1);

  int kept = from.end;
  for (s = from.end; s < end; ++s) {
    states[kept] = states[s];
    kept += states[s].value >= top - jump_range_;
  }
  if (kept - from.end > kManyStates) note_running_maxima({from.end, kept, top});
  return {from.end, kept, top};
}

ChainFactor::Range ChainFactor::sweep(int sign, int first_state, std::vector<Range>& before) {
  if (length(states_) <= first_state) states_.resize(first_state + 1);
  states_[first_state] = {0, sign > 0 ? -1 : chain_.width, kLinked};
  Range current{first_state, first_state + 1, 0};
  for (int turn = 0; turn < chain_.words && current.top != kForbidden; ++turn) {
    const int word = sign > 0 ? turn : chain_.words - 1 - turn;
    before[word] = current;
    current = advance(current, word, sign);
  }
  return current;
}

bool ChainFactor::maximize(const Query& query, Answer& answer) {
  list_choices(query);
  const Range last = sweep(1, 0, from_left_);
  if (last.top == kForbidden) return false;
  answer.clear();
  answer.parts.reserve(chain_.words);
  int next = chain_.width;
  for (int j = chain_.words - 1, s = best_origin(last, next); j >= 0; --j) {
    if (states_[s].carried != kLinked) {
      answer.own += chain_.null[j];
      s = states_[s].carried;
      continue;
    }
    const int p = states_[s].position, part = j * chain_.width + p;
    answer.own += chain_.link[part];
    answer.own += chain_.jump(next - p);
    answer.parts.push_back(part);
    for (const int side : {-1, 1}) {
      if (!takes(query, j, p + side)) continue;
      answer.own += chain_.adjacent[part + side];
      answer.parts.push_back(part + side);
    }
    next = p;
    s = best_origin(from_left_[j], p);
  }
  answer.own += chain_.jump(next + 1);
  return true;
}

// The links alone do not say which of them are main links.
bool ChainFactor::maximize_own(std::span<const Fix> fixed, Clock& clock, Answer& answer) {
  if (chain_.adjacent.empty() || !is_noticeable(rounding_margin(own_gain_), 0)) {
    return Factor::maximize_own(fixed, clock, answer);
  }
  return HypergraphFactor(size(), unfold({std::vector<double>(size()), fixed, clock}))
      .maximize_own(fixed, clock, answer);
}

void ChainFactor::max_marginals(const Query& query, std::span<double> on, std::span<double> off) {
  std::ranges::fill(on, kForbidden);
  list_choices(query);
  from_right_.resize(chain_.words);
  through_.resize(chain_.width);
  const Range last = sweep(1, 0, from_left_);
  if (last.top == kForbidden) return;
  sweep(-1, last.end, from_right_);
  for (int j = 0; j < chain_.words; ++j) word_marginals(query, j, on, off);
}

void ChainFactor::word_marginals(const Query& query, int word, std::span<double> on,
                                 std::span<double> off) {
  const Range left = from_left_[word], right = from_right_[word];
  const Row& row = rows_[word];
  const int first = word * chain_.width;
  const auto choices = std::span(choices_).subspan(row.begin, row.end - row.begin);
  double unlinked = kForbidden;
  for (int s = right.begin; s < right.end; ++s) {
    unlinked = std::max(unlinked, arrive(left, states_[s].position, 1) + states_[s].value);
  }
  unlinked += row.null;
  int best = -1;
  double highest = kForbidden;
  for (const auto [p, value] : choices) {
    through_[p] = on[first + p] = arrive(left, p, 1) + value + arrive(right, p, -1);
    best = through_[p] > highest ? p : best;
    highest = std::max(highest, through_[p]);
  }
  // A part that is free can also be the neighbour of a choice; one that is forced is in them all.
  for (int c = 0; c < length(choices) && !chain_.adjacent.empty(); ++c) {
    const int p = choices[c].position;
    for (int q = std::max(p - 1, 0); q <= std::min(p + 1, chain_.width - 1); ++q) {
      const bool is_in = q == p || query.fixed[first + q] == Fix::kOn;
      const double loss = is_in ? 0 : std::min(0.0, adjacent_gain(query, first + q));
      on[first + q] = std::max(on[first + q], through_[p] + loss);
    }
  }
  // Only the parts of the best choice lose anything by being off.
  for (int q = best - 1; best >= 0 && q <= best + 1; ++q) {
    const bool is_taken = takes(query, word, q);
    if (q != best && !is_taken) continue;
    const double gain = is_taken ? adjacent_gain(query, first + q) : 0;
    double without = unlinked;
    for (const auto [p, value] : choices) {
      if (p != q) without = std::max(without, through_[p] - (std::abs(p - q) == 1 ? gain : 0));
    }
    off[first + q] = std::min(off[first + q], without);
  }
}

// A node is a word and the position last linked to before it, or that word's choice of position.
std::shared_ptr<const Hypergraph> ChainFactor::unfold(const Query& query) {
  const int width = chain_.width, states = width + 1, root = (2 * chain_.words + 1) * states;
  const auto before = [&](int word, int position) { return 2 * word * states + position + 1; };
  const auto is_open = [&](int word, int p) {
    return p >= 0 && p < width && query.fixed[word * width + p] != Fix::kOff;
  };
  const double open = size() - std::ranges::count(query.fixed, Fix::kOff);
  if (size() + open * (width + 4) > kMaxEdges) throw OutOfBudget{};
  EdgeList edges;
  edges.add(before(0, -1), {}, {}, 0);
  for (int j = 0; j < chain_.words; ++j) {
    for (int p = -1; p < width; ++p) {
      edges.add(before(j + 1, p), {before(j, p)}, {}, chain_.null[j]);
      if (!is_open(j, p)) continue;
      const int chosen = before(j, p) + states, part = j * width + p, after = before(j + 1, p);
      for (int q = -1; q < width; ++q) edges.add(chosen, {before(j, q)}, {}, chain_.jump(p - q));
      const double link = chain_.link[part];
      edges.add(after, {chosen}, {part}, link);
      if (chain_.adjacent.empty()) continue;
      const auto& adjacent = chain_.adjacent;
      const bool left = is_open(j, p - 1), right = is_open(j, p + 1);
      if (left) edges.add(after, {chosen}, {part - 1, part}, link + adjacent[part - 1]);
      if (right) edges.add(after, {chosen}, {part, part + 1}, link + adjacent[part + 1]);
      if (left && right) {
        edges.add(after, {chosen}, {part - 1, part, part + 1},
                  link + adjacent[part - 1] + adjacent[part + 1]);
      }
    }
  }
  for (int p = -1; p < width; ++p) {
    edges.add(root, {before(chain_.words, p)}, {}, chain_.jump(width - p));
  }
  return std::make_shared<Hypergraph>(root + 1, root, edges);
}

}  // namespace ddnlp::align

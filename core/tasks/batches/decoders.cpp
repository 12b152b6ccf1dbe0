#include "tasks/batches/decoders.hpp"

#include <algorithm>

namespace ddnlp::batches {

namespace {

bool is_allowed(double score) { return std::abs(score) <= 1e30 || score == kForbidden; }

// `gain` is at least the sum of any answer's positive terms.
Found with_margin(double score, double gain) {
  return {score, score + rounding_margin(2 * gain + std::abs(score))};
}

}  // namespace

Chains::Chains(std::span<const double> transitions, std::span<const double> start,
               std::span<const double> end)
    : transitions_(transitions), start_(start), end_(end) {
  for (const auto scores : {transitions, start, end}) {
    for (const double score : scores) move_gain_ = std::max(move_gain_, score);
  }
}

Found Chains::decode(const double* emissions, std::span<std::int64_t> tags) {
  const std::size_t words = tags.size(), labels = start_.size();
  if (words == 0 || !std::all_of(emissions, emissions + words * labels, is_allowed)) return {};
  best_.assign(words * labels, kForbidden);
  std::ranges::copy(start_, best_.begin());
  double gain = (words + 1) * move_gain_;
  for (std::size_t i = 0; i < words; ++i) {
    double* __restrict here = &best_[i * labels];
    for (std::size_t s = 0; s < labels && i > 0; ++s) {
      const double before = best_[(i - 1) * labels + s], *moves = &transitions_[s * labels];
      for (std::size_t t = 0; t < labels; ++t) here[t] = std::max(here[t], before + moves[t]);
    }
    double highest = 0;
    for (std::size_t t = 0; t < labels; ++t) {
      here[t] += emissions[i * labels + t];
      highest = std::max(highest, emissions[i * labels + t]);
    }
    gain += highest;
  }
  Sum score;
  for (std::size_t i = words; i-- > 0;) {
    const auto onward = [&](std::size_t t) {
      return i + 1 == words ? end_[t] : transitions_[t * labels + tags[i + 1]];
    };
    double top = kForbidden;
    for (std::size_t t = 0; t < labels; ++t) {
      const double value = best_[i * labels + t] + onward(t);
      tags[i] = value > top ? t : tags[i];
      top = std::max(top, value);
    }
    if (top == kForbidden) return {};
    (score += emissions[i * labels + tags[i]]) += onward(tags[i]);
  }
  return with_margin(score += start_[tags[0]], gain);
}

Found Trees::decode(const double* arcs, int stride, std::span<std::int64_t> heads) {
  const int nodes = length(heads), words = nodes - 1;
  if (words < 1) return {};
  if (!factor_ || factor_->size() != nodes * words) {
    std::vector<Arc> ends;
    for (int m = 1; m < nodes; ++m) {
      for (int h = 0; h < nodes; ++h) ends.push_back({h, m});
    }
    factor_ = std::make_unique<ArborescenceFactor>(nodes, std::move(ends), true);
    scores_.resize(nodes * words);
    fixed_.resize(nodes * words);
  }
  double gain = 0;
  for (int m = 1, arc = 0; m < nodes; ++m) {
    double highest = 0;
    for (int h = 0; h < nodes; ++h, ++arc) {
      const double score = h == m ? kForbidden : arcs[h * stride + m];
      if (!is_allowed(score)) return {};
      scores_[arc] = score == kForbidden ? 0 : score;
      fixed_[arc] = score == kForbidden ? Fix::kOff : Fix::kFree;
      highest = std::max(highest, score);
    }
    gain += highest;
  }
  Clock unlimited(kInfinity);
  if (!factor_->maximize({scores_, fixed_, unlimited}, answer_)) return {};
  Sum score;
  for (const int arc : answer_.parts) {
    heads[1 + arc / nodes] = arc % nodes;
    score += scores_[arc];
  }
  return with_margin(score, gain);
}

// Each target has a price of at least 0, and each source earns its best link less that price, or 0.
// Whatever the prices, they and the earnings add up to a bound.
Found best_matching(const double* links, int targets, std::span<std::int64_t> chosen,
                    Clock& clock) {
  const int sources = length(chosen);
  const auto link = [&](int i, int j) { return links[i * targets + j]; };
  if (!std::all_of(links, links + sources * targets, is_allowed)) return {};
  std::vector<double> prices(targets), loss(targets);
  std::vector<int> holder(targets, -1), before(targets), open(targets);
  std::ranges::fill(chosen, -1);
  for (int first = 0; first < sources; ++first) {
    if (first % 64 == 63) clock.check();
    // Dijkstra over the targets. A path ends at a free target, or where a source gives up its link.
    std::iota(open.begin(), open.end(), 0);
    std::ranges::fill(loss, kInfinity);
    int left = targets, quitter = first, last = -1;
    double end_loss = 0, reached = 0;
    for (int i = first; left > 0;) {
      int nearest = 0;
      for (int k = 0; k < left; ++k) {
        const int j = open[k];
        if (const double through = reached + prices[j] - link(i, j); through < loss[j]) {
          loss[j] = through;
          before[j] = i;
        }
        nearest = loss[j] < loss[open[nearest]] ? k : nearest;
      }
      const int j = open[nearest];
      if (loss[j] >= end_loss) break;
      std::swap(open[nearest], open[--left]);
      if (holder[j] < 0) {
        end_loss = loss[last = j];
        break;
      }
      i = holder[j];
      reached = loss[j] + link(i, j) - prices[j];
      if (reached < end_loss) {
        end_loss = reached;
        quitter = i;
      }
    }
    for (int k = left; k < targets; ++k) prices[open[k]] += std::max(0.0, end_loss - loss[open[k]]);
    if (last < 0) last = static_cast<int>(std::exchange(chosen[quitter], -1));
    while (last >= 0) {
      const int i = holder[last] = before[last];
      last = static_cast<int>(std::exchange(chosen[i], last));
    }
  }
  Sum score, bound;
  for (const double price : prices) bound += price;
  for (int i = 0; i < sources; ++i) {
    double earned = 0;
    for (int j = 0; j < targets; ++j) earned = std::max(earned, link(i, j) - prices[j]);
    bound += earned;
    if (chosen[i] >= 0) score += link(i, static_cast<int>(chosen[i]));
  }
  return {score, bound + rounding_margin(bound)};
}

}  // namespace ddnlp::batches

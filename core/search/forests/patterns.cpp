#include "search/forests/patterns.hpp"

#include <algorithm>

namespace ddnlp {

Patterns::Patterns(int kind_count) : kind_count_(kind_count), pairs_(kind_count, kind_count) {
  patterns_.push_back({{-1, -1}, {0, 0}, 0, 0, 0});
  numbers_.add({-1, -1});
}

int Patterns::add(int prefix, int suffix, int kind, double weight) {
  const int first = prefix == 0 ? kind : patterns_[prefix].word[kLeft];
  if (patterns_[prefix].size == 1) pairs_.set(first, kind);
  patterns_.push_back({{first, kind},
                       {suffix, prefix},
                       patterns_[prefix].size + 1,
                       weight,
                       weight + patterns_[suffix].total});
  return numbers_.add({prefix, kind}).first;
}

Patterns::Join Patterns::cross(int first, int second) const {
  if (second == 0) return {0, first, first};
  const Pattern& last = patterns_[second];
  Join joined = cross(first, last.without[kRight]);
  int found = -1;
  for (int at = joined.suffix; at != last.without[kRight]; at = patterns_[at].without[kLeft]) {
    if ((found = numbers_.find({at, last.word[kRight]})) >= 0) break;
  }
  joined.suffix = found < 0 ? second : found;
  joined.score += patterns_[joined.suffix].total - last.total;
  if (patterns_[joined.suffix].size == patterns_[first].size + last.size) {
    joined.prefix = joined.suffix;
  }
  return joined;
}

Borders::Borders(const Patterns& patterns, Hand hand, const BitRows& neighbours)
    : patterns_(patterns),
      hand_(hand),
      neighbours_(neighbours),
      widest_(patterns.size()),
      borders_(1),
      places_(patterns.kind_count()),
      latest_(patterns.size(), {-1, 0}) {
  const auto widen = [](Range& range, double shift, Range other) {
    range = {std::min(range.least, shift + other.least), std::max(range.most, shift + other.most)};
  };
  std::vector<Range> beyond(patterns.size());
  for (int i = patterns.size() - 1; patterns[i].size > 1; --i) {
    widen(beyond[patterns[i].without[hand]], patterns[i].weight, beyond[i]);
  }
  extensions_ = Lists<Gain>::grouped(patterns.size(), [&](auto put) {
    for (int i = patterns.kind_count() + 1; i < patterns.size(); ++i) {
      const double weight = patterns[i].weight;
      put(patterns[i].without[hand],
          Gain{{weight + beyond[i].least, weight + beyond[i].most}, patterns[i].word[hand]});
    }
  });
  for (int i = 1; i < patterns.size(); ++i) {
    const Range inner = widest_[patterns[i].without[1 - hand]];
    widest_[i] = {inner.least + beyond[i].least, inner.most + beyond[i].most};
  }
  for (int i = patterns.size() - 1; i > 0; --i) {
    widen(widest_[patterns[i].without[1 - hand]], 0, widest_[i]);
  }
}

int Borders::look_up(int row, int pattern) {
  if (pattern == 0) return 0;
  const auto [number, is_new] = asked_.add({row, pattern});
  if (!is_new) return found_[number];
  found_.push_back(0);
  const int inner = find(row, patterns_[pattern].without[1 - hand_]);
  const auto is_near = [&](const Gain& gain) { return neighbours_.has(row, gain.word); };
  if (std::ranges::none_of(extensions_[pattern], is_near)) return found_[number] = inner;

  // Whatever extends this pattern extends the inner one too.
  Border border{{}, pattern, length(gains_)};
  for (int i = 0; i < borders_[inner].gain_count; ++i) {
    const Gain gain = gains(inner)[i];
    places_[gain.word] = length(gains_);
    gains_.push_back(gain);
  }
  for (const Gain& gain : extensions_[pattern]) {
    if (!is_near(gain)) continue;
    if (inner == 0) {
      gains_.push_back(gain);
    } else {
      gains_[places_[gain.word]].least += gain.least;
      gains_[places_[gain.word]].most += gain.most;
    }
  }
  border.gain_count = length(gains_) - border.first_gain;
  for (const Gain& gain : std::span(gains_).subspan(border.first_gain)) {
    border.least = std::min(border.least, gain.least);
    border.most = std::max(border.most, gain.most);
  }
  borders_.push_back(border);
  return found_[number] = length(borders_) - 1;
}

}  // namespace ddnlp

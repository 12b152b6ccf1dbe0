#include "tasks/lexicalized/model.hpp"

#include <algorithm>
#include <utility>

namespace ddnlp::lexicalized {

namespace {

constexpr double kSmoothing = 5;  // Collins' value. Stored files rest on it.

std::uint64_t extend(std::uint64_t hash, std::span<const int> values) {
  for (int value : values) {
    hash = (hash ^ static_cast<std::uint32_t>(value)) * 0x9E3779B97F4A7C15;
    hash ^= hash >> 31;
  }
  return hash;
}

// Keeps the order of one or two values.
std::uint64_t packed(std::span<const int> values) {
  std::uint64_t number = 0;
  for (int value : values) number = number << 32 | (static_cast<std::uint32_t>(value) ^ 1U << 31);
  return number;
}

double smoothed(double count, double total, int outcomes, double base) {
  const double reserved = kSmoothing * outcomes;
  return (count + reserved * base) / (total + reserved);
}

}  // namespace

std::size_t CountTable::place_of(std::uint64_t key) const {
  const std::size_t mask = slots_.size() - 1;
  std::size_t place = key & mask;
  while (slots_[place].count > 0 && slots_[place].key != key) place = (place + 1) & mask;
  return place;
}

CountTable::Slot& CountTable::add(std::uint64_t key, std::uint32_t count) {
  if (3 * used_ > 2 * slots_.size()) {
    for (const Slot& old : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (old.count > 0) slots_[place_of(old.key)] = old;
    }
  }
  Slot& slot = slots_[place_of(key)];
  used_ += slot.count == 0;
  slot.key = key;
  slot.count += count;
  return slot;
}

Backoff::Keys Backoff::keys_of(std::span<const int> event) const {
  Keys keys{};
  std::uint64_t context = 0x243F6A8885A308D3;
  for (int level = 0, done = 0; level < length(levels_); done = levels_[level++]) {
    context = extend(context, event.subspan(done, levels_[level] - done));
    keys[level] = {context, extend(context, event.subspan(levels_.back() + 1))};
    context_counts_.prefetch(context);
    event_counts_.prefetch(keys[level].event);
  }
  return keys;
}

Backoff::Backoff(std::span<const int> events, int width, std::vector<int> levels)
    : levels_(levels.begin(), levels.end() - 1) {
  const int rows = static_cast<int>(events.size() / (width + 1)), shared = levels_.back();
  const auto column = [&](int c) { return events.subspan(std::size_t{1} * c * rows, rows); };
  words_.assign(column(shared).begin(), column(shared).end());
  outcomes_.resize(rows);
  counts_before_.resize(rows + 1);
  std::vector<int> event(width), firsts;
  const auto outcome = std::span(event).subspan(shared + 1);
  const auto read = [&](int row, int from) {
    for (int c = from; c < width; ++c) event[c] = column(c)[row];
  };
  const auto has_context = [&](int row) {
    int c = 0;
    while (c < shared && column(c)[row] == event[c]) ++c;
    return c == shared;
  };
  // The rows of one longest hashed context are summed by outcome before the shorter ones see them.
  const int longest = length(levels_) - 1;
  for (int first = 0, end = 0; first < rows; first = end) {
    read(first, 0);
    const std::uint64_t context = keys_of(event)[longest].context;
    for (firsts.clear(); end < rows && has_context(end); ++end) {
      read(end, shared + 1);
      const auto count = static_cast<std::uint32_t>(column(width)[end]);
      outcomes_[end] = packed(outcome);
      counts_before_[end + 1] = counts_before_[end] + count;
      if (event_counts_.add(extend(context, outcome), count).count == count) firsts.push_back(end);
    }
    for (const int row : firsts) {
      read(row, shared + 1);
      const Keys keys = keys_of(event);
      const std::uint32_t count = event_counts_.find(keys[longest].event).count;
      for (int level = 0; level <= longest; ++level) {
        CountTable::Slot& slot = context_counts_.add(keys[level].context, count);
        if (slot.count == count) {
          slot.context = length(contexts_);
          contexts_.push_back({0, first, end});
        }
        contexts_[slot.context].outcomes +=
            level == longest || event_counts_.add(keys[level].event, count).count == count;
      }
    }
  }
}

double Backoff::probability(std::span<const int> event, double base) const {
  const Keys keys = keys_of(event);
  Context context{};
  double count = 1;  // What a short context never showed, no longer one did.
  for (int level = 0; level < length(levels_); ++level) {
    const CountTable::Slot& slot = context_counts_.find(keys[level].context);
    if (slot.count == 0) return base;
    if (count > 0) count = event_counts_.find(keys[level].event).count;
    context = contexts_[slot.context];
    base = smoothed(count, slot.count, context.outcomes, base);
  }
  const int *words = words_.data(), word = event[levels_.back()];
  const auto [from, to] =
      std::equal_range(words + context.first_row, words + context.end_row, word);
  if (from == to) return base;
  const int first = static_cast<int>(from - words), end = static_cast<int>(to - words);
  if (count > 0) {
    const std::uint64_t* outcomes = outcomes_.data();
    const std::uint64_t wanted = packed(event.subspan(levels_.back() + 1));
    const auto row = std::lower_bound(outcomes + first, outcomes + end, wanted) - outcomes;
    const bool is_seen = row < end && outcomes[row] == wanted;
    count = is_seen ? counts_before_[row + 1] - counts_before_[row] : 0;
  }
  return smoothed(count, counts_before_[end] - counts_before_[first], end - first, base);
}

}  // namespace ddnlp::lexicalized

#include "tasks/lexicalized/model.hpp"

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

}  // namespace

std::size_t CountTable::place_of(std::uint64_t key) const {
  const std::size_t mask = slots_.size() - 1;
  std::size_t place = key & mask;
  while (slots_[place].count > 0 && slots_[place].key != key) place = (place + 1) & mask;
  return place;
}

bool CountTable::add(std::uint64_t key, std::uint32_t count, std::uint32_t outcomes) {
  Slot& slot = slots_[place_of(key)];
  const bool is_new = slot.count == 0;
  slot = {key, slot.count + count, slot.outcomes + outcomes};
  if (is_new && 3 * ++used_ > 2 * slots_.size()) {
    for (const Slot& old : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (old.count > 0) slots_[place_of(old.key)] = old;
    }
  }
  return is_new;
}

Backoff::Keys Backoff::keys_of(std::span<const int> event) const {
  Keys keys{};
  std::uint64_t context = 0x243F6A8885A308D3;
  for (int level = 0, done = 0; level < length(levels_); done = levels_[level++]) {
    context = extend(context, event.subspan(done, levels_[level] - done));
    keys[level] = {context, extend(context, event.subspan(levels_.back()))};
    contexts_.prefetch(context);
    events_.prefetch(keys[level].event);
  }
  return keys;
}

Backoff::Backoff(std::span<const int> events, int width, std::vector<int> levels)
    : levels_(std::move(levels)),
      contexts_(events.size() / (width + 1)),
      events_(2 * events.size() / (width + 1)) {
  for (std::size_t row = 0; row < events.size(); row += width + 1) {
    const Keys keys = keys_of(events.subspan(row, width));
    const auto count = static_cast<std::uint32_t>(events[row + width]);
    for (int level = 0; level < length(levels_); ++level) {
      contexts_.add(keys[level].context, count, events_.add(keys[level].event, count, 0));
    }
  }
}

double Backoff::probability(std::span<const int> event, double base) const {
  const Keys keys = keys_of(event);
  double count = 1;  // What a short context never showed, no longer one did.
  for (int level = 0; level < length(levels_); ++level) {
    const CountTable::Slot& context = contexts_.find(keys[level].context);
    if (context.count == 0) break;
    if (count > 0) count = events_.find(keys[level].event).count;
    const double reserved = kSmoothing * context.outcomes;
    base = (count + reserved * base) / (context.count + reserved);
  }
  return base;
}

}  // namespace ddnlp::lexicalized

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
  // A batch's slots are fetched together.
  constexpr std::size_t kBatch = 16;
  const std::size_t rows = events.size() / (width + 1);
  std::vector<int> event(width);
  for (std::size_t first = 0; first < rows; first += kBatch) {
    const std::size_t end = std::min(first + kBatch, rows);
    Keys keys[kBatch];
    for (std::size_t row = first; row < end; ++row) {
      for (int column = 0; column < width; ++column) event[column] = events[column * rows + row];
      keys[row - first] = keys_of(event);
    }
    for (std::size_t row = first; row < end; ++row) {
      const auto count = static_cast<std::uint32_t>(events[width * rows + row]);
      for (const LevelKeys& own : std::span(keys[row - first]).first(levels_.size())) {
        contexts_.add(own.context, count, events_.add(own.event, count, 0));
      }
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

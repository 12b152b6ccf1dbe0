#include "tasks/lexicalized/model.hpp"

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

template <class Visit>
void Backoff::each_level(std::span<const int> event, Visit visit) const {
  std::uint64_t context = 0x243F6A8885A308D3;
  int done = 0;
  for (int level : levels_) {
    context = extend(context, event.subspan(done, level - done));
    done = level;
    if (!visit(context, extend(context, event.subspan(levels_.back())))) return;
  }
}

Backoff::Backoff(std::span<const int> events, int width, std::vector<int> levels)
    : levels_(std::move(levels)) {
  for (std::size_t row = 0; row < events.size(); row += width + 1) {
    each_level(events.subspan(row, width), [&](std::uint64_t context, std::uint64_t event) {
      const auto [c, is_new_context] = context_numbers_.add(context);
      const auto [e, is_new] = event_numbers_.add(event);
      if (is_new_context) contexts_.emplace_back();
      if (is_new) counts_.push_back(0);
      contexts_[c].count += events[row + width];
      contexts_[c].outcomes += is_new;
      counts_[e] += events[row + width];
      return true;
    });
  }
}

double Backoff::probability(std::span<const int> event, double base) const {
  bool is_seen = true;  // What a short context never showed, no longer one did.
  each_level(event, [&](std::uint64_t context, std::uint64_t whole) {
    const int c = context_numbers_.find(context);
    if (c < 0) return false;
    const int e = is_seen ? event_numbers_.find(whole) : -1;
    is_seen = e >= 0;
    const double reserved = kSmoothing * contexts_[c].outcomes;
    base = ((is_seen ? counts_[e] : 0) + reserved * base) / (contexts_[c].count + reserved);
    return true;
  });
  return base;
}

}  // namespace ddnlp::lexicalized

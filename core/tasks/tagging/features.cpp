#include "tasks/tagging/features.hpp"

#include <algorithm>
#include <limits>

#include "small_buffer.hpp"
#include "vectors.hpp"

namespace ddnlp::tagging {

namespace {

// Chosen by hand.
constexpr int kVerbReach = 8, kDenseShare = 8;

std::uint64_t absorb(std::uint64_t state, std::uint64_t value) {
  state = (state ^ value) * 0x9E3779B97F4A7C15;
  return state ^ state >> 29;
}

Key finish(std::uint64_t state) { return static_cast<Key>(absorb(state, 0) >> 32); }

// The nearest verb in this direction, or else the boundary.
const Word& nearest_verb(std::span<Word* const> row, int from, int step) {
  for (int i = from + step, n = 0; i > 0 && i < length(row) && n < kVerbReach; i += step, ++n) {
    if (row[i]->is_verbal) return *row[i];
  }
  return *row[0];
}

}  // namespace

[[gnu::noinline]] Key key_of(std::initializer_list<std::string_view> pieces) {
  std::uint64_t state = 1;
  for (const std::string_view& piece : pieces) {
    if (&piece != pieces.begin()) state = absorb(state, ' ');
    for (unsigned char byte : piece) state = absorb(state, byte);
  }
  return finish(state);
}

Lists<Key> combined_features(std::span<Word* const> row) {
  const int words = length(row) - 2 * kReach;
  const auto capitals = std::ranges::count_if(row, &Word::is_capitalised);
  const auto headline = static_cast<Key>(3 * capitals / std::max(words, 1) * 2 + (words < 7));
  Lists<Key> found;
  for (int i = kReach; i < kReach + words; ++i) {
    const Word &a = *row[i - 2], &b = *row[i - 1], &w = *row[i], &d = *row[i + 1], &e = *row[i + 2];
    const Word &verb = nearest_verb(row, i, -1), &later_verb = nearest_verb(row, i, 1);
    // Tells an opening quote from a closing one.
    Key repeats = 0;
    for (int j = std::max(0, i - 100); j < i; ++j) repeats ^= row[j]->name == w.name;
    std::uint64_t number = 0;
    const auto combine = [&](auto... keys) {
      std::uint64_t state = absorb(0, ++number);
      ((state = absorb(state, keys)), ...);
      found.push(finish(state));
    };
    combine(b.name, w.name);
    combine(w.name, d.name);
    combine(b.usual, w.name);
    combine(w.name, d.kind);
    combine(b.name, w.kind);
    combine(w.kind, d.name);
    combine(b.kind, w.kind);
    combine(w.kind, d.kind);
    combine(b.usual, w.kind, d.usual);
    combine(w.kind, d.usual, e.usual);
    combine(a.usual, b.usual, w.kind);
    combine(b.usual, d.usual);
    combine(b.usual, w.ending);
    combine(w.ending, d.usual);
    combine(b.casing, w.casing, d.casing);
    combine(w.casing, w.usual, d.casing);
    combine(w.casing, headline);
    combine(w.casing, w.usual, headline);
    combine(w.name, repeats);
    combine(verb.name, w.kind);
    combine(verb.name);
    combine(verb.usual, w.usual);
    combine(w.usual, later_verb.usual, Key{&verb == row[0]});
    combine(w.name, later_verb.usual);
    found.close();
  }
  return found;
}

Lists<Key> all_features(std::span<Word* const> row) {
  const Lists<Key> combined = combined_features(row);
  Lists<Key> found;
  for (int i = 0; i < length(combined); ++i) {
    for (int place = 0; place < kWindow; ++place) {
      for (Key key : row[i + place]->features[place]) found.push(key);
    }
    found.add(combined[i]);
  }
  return found;
}

FeatureTable::FeatureTable(int width, std::span<const Key> keys, std::span<const int> offsets,
                           std::span<const std::int16_t> tags, std::span<const std::int8_t> weights)
    : width_(width), slots_(keys.size() * 7 / 4 + 1, Slot{0, 0, kEmpty}) {
  const auto is_dense = [&](int row) {
    return (offsets[row + 1] - offsets[row]) * kDenseShare > width;
  };
  std::size_t dense_rows = 0;
  for (int row = 0; row < length(keys); ++row) dense_rows += is_dense(row);
  dense_.reserve(dense_rows * width);
  entries_.reserve(tags.size());
  for (int row = 0; row < length(keys); ++row) {
    const int first = offsets[row], count = offsets[row + 1] - first;
    Slot& slot = slots_[slot_of(keys[row])];
    if (is_dense(row)) {
      slot = {keys[row], length(dense_), kDense};
      dense_.resize(dense_.size() + width);
      std::int8_t* by_tag = &dense_[slot.begin];
      for (int k = first; k < first + count; ++k) by_tag[tags[k]] = weights[k];
    } else {
      slot = {keys[row], length(entries_), length(entries_) + count};
      for (int k = first; k < first + count; ++k) entries_.push_back({tags[k], weights[k]});
    }
  }
}

std::size_t FeatureTable::slot_of(Key key) const {
  std::size_t slot = home(key);
  while (slots_[slot].end != kEmpty && slots_[slot].key != key) {
    if (++slot == slots_.size()) slot = 0;
  }
  return slot;
}

// Each round starts the loads that the next one needs.
void FeatureTable::add(std::span<const Key> keys, int* __restrict by_tag) const {
  for (Key key : keys) __builtin_prefetch(&slots_[home(key)]);
  SmallBuffer<Slot> found(length(keys));
  for (Key key : keys) {
    const Slot& slot = slots_[slot_of(key)];
    if (slot.end == kEmpty) continue;
    found.push(slot);
    slot.end == kDense ? __builtin_prefetch(&dense_[slot.begin])
                       : __builtin_prefetch(entries_.data() + slot.begin);
  }
  for (const auto [key, begin, end] : found.items()) {
    for (int k = begin; k < end; ++k) by_tag[entries_[k].tag] += entries_[k].weight;
    if (end != kDense) continue;
    const std::int8_t* row = &dense_[begin];
    for (int tag = 0, width = width_; tag < width; ++tag) by_tag[tag] += row[tag];
  }
}

std::vector<int> FeatureTable::sums(std::span<Word* const> row) const {
  for (Word* word : row) {
    if (length(word->scores) == kWindow * width_) continue;
    word->scores.assign(kWindow * width_, 0);
    for (int place = 0; place < kWindow; ++place) {
      add(word->features[place], &word->scores[place * width_]);
    }
  }
  const Lists<Key> combined = combined_features(row);
  std::vector<int> scores(combined.size() * width_);
  for (int i = 0; i < length(combined); ++i) {
    int* by_tag = &scores[static_cast<std::size_t>(i) * width_];
    for (int place = 0; place < kWindow; ++place) {
      const int* given = &row[i + place]->scores[place * width_];
      for (int tag = 0, width = width_; tag < width; ++tag) by_tag[tag] += given[tag];
    }
    add(combined[i], by_tag);
  }
  return scores;
}

FeatureTable::Scores FeatureTable::scores(std::span<Word* const> row, int tags, double tag_scale,
                                          double place_scale) const {
  const std::size_t words = row.size() - 2 * kReach, places = width_ - tags;
  Scores found{std::vector(words * tags, -std::numeric_limits<double>::infinity()),
               std::vector<double>(words * places)};
  std::vector<int> all;
  run_vectorized([&] { all = sums(row); });
  const auto below_best = [](std::span<const int> given, double scale, double* out) {
    const int best = given.empty() ? 0 : std::ranges::max(given);
    for (const int sum : given) *out++ = scale * (sum - best);
  };
  for (std::size_t i = 0; i < words; ++i) {
    const auto own = std::span(all).subspan(i * width_, width_);
    below_best(own.last(places), place_scale, found.places.data() + i * places);
    const auto& only = row[i + kReach]->only_tags;
    if (only.empty()) below_best(own.first(tags), tag_scale, &found.tags[i * tags]);
    int best = std::numeric_limits<int>::min();
    for (const int tag : only) best = std::max(best, own[tag]);
    for (const int tag : only) found.tags[i * tags + tag] = tag_scale * (own[tag] - best);
  }
  return found;
}

}  // namespace ddnlp::tagging

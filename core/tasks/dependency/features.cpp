#include "tasks/dependency/features.hpp"

#include <algorithm>
#include <cstring>
#include <memory>

#include "vectors.hpp"

namespace ddnlp::dependency {

namespace {

// Hashes are written this many at a time.
constexpr int kLanes = 8;
using Hashes [[gnu::vector_size(4 * kLanes)]] = std::uint32_t;
// So many weights are prefetched before the first is read, so that their waits overlap.
constexpr int kLookUpsAtOnce = 2048;

}  // namespace

Templates::Templates(Kind part_kind, std::span<const int> contexts, std::span<const Slot> all_slots)
    : kind(part_kind), count(length(contexts)), slots(all_slots.begin(), all_slots.end()) {
  for (int t = 0; t < count; ++t) {
    if (t == 0 || contexts[t] != contexts[t - 1]) groups.push_back({Context{contexts[t]}, t, t});
    ++groups.back().end;
  }
  for (const Slot& slot : slots) width = std::max(width, slot.attribute + 1);
  for (const auto [context, begin, end] : groups) {
    most_features += (end - begin) * (context == kBetween ? kMostCoarseTags : 1);
  }
}

Features::Features(const Templates& templates, const Sentence& sentence)
    : templates_(templates), sentence_(sentence) {
  const int count = templates.count, per_row = kWordsOfKind[templates.kind] * count;
  keys_.resize(sentence.rows() * per_row + kLanes);
  std::vector<std::uint32_t> salts(count);
  for (int t = 0; t < count; ++t) salts[t] = mix(std::uint64_t(templates.kind + 1) << 32 | t);
  for (int row = 0; row < sentence.rows(); ++row) {
    std::uint32_t* keys = keys_.data() + row * per_row;
    std::ranges::copy(salts, keys);
    std::array<const std::uint32_t*, kLinkCount> seen;
    for (int link = 0; link < kLinkCount; ++link) seen[link] = sentence.attributes(row, link);
    for (const auto [owner, role, link, attribute] : templates.slots) {
      std::uint32_t& key = keys[role * count + owner];
      key = mix(std::uint64_t{key + salts[owner] + role} << 32 | seen[link][attribute]);
    }
  }
}

template <int kRoles>
std::uint32_t* Features::write_all(const Part& part, std::uint32_t* out) const {
  const bool is_chain =
      part.kind == kSibling || part.kind == kGrandSibling || part.kind == kTriSibling;
  const int head_role = part.kind == kGrandSibling;
  std::array<const std::uint32_t*, kRoles> keys;
  for (int role = 0; role < kRoles; ++role) {
    const bool starts =
        is_chain && role == head_role + 1 && part.words[role] == part.words[head_role];
    const int row = starts ? sentence_.start_row() : part.words[role];
    keys[role] = keys_.data() + (row * kRoles + role) * templates_.count;
  }
  const Sentence::Focus focus = sentence_.focus(part);
  std::array<std::uint32_t, kMostCoarseTags> values;
  for (const auto [context, begin, end] : templates_.groups) {
    const int found = sentence_.values(context, focus, values.data());
    for (const std::uint32_t value : std::span(values).first(found)) {
      for (int t = begin; t < end; t += kLanes) {
        Hashes hashes = Hashes{} + value, own;
        for (const std::uint32_t* row : keys) {
          std::memcpy(&own, row + t, sizeof own);
          hashes ^= own;
        }
        std::memcpy(out + t - begin, &hashes, sizeof hashes);
      }
      out += end - begin;
    }
  }
  return out;
}

std::uint32_t* Features::write(const Part& part, std::uint32_t* out) const {
  const int roles = kWordsOfKind[part.kind];
  std::uint32_t* const end = roles == 2   ? write_all<2>(part, out)
                             : roles == 3 ? write_all<3>(part, out)
                                          : write_all<4>(part, out);
  if (dropped_ == 0) return end;
  for (const std::uint32_t hash : std::span(out, end)) {
    *out = hash;
    out += hash * seed_ >= dropped_;
  }
  return out;
}

std::span<const std::uint32_t> Features::of(const Part& part) {
  hashes_.resize(templates_.most_features + kLanes);
  return {hashes_.data(), write(part, hashes_.data())};
}

template <class Weight, class Decode>
void Features::look_up(std::span<const Part> parts, std::span<const Weight> table, Decode decode,
                       double scale, double* scores) const {
  using Sum = decltype(decode(table[0]));
  const std::size_t room = kLookUpsAtOnce + templates_.most_features + kLanes;
  const std::unique_ptr<std::uint32_t[]> hash_room(new std::uint32_t[room]);
  std::uint32_t* const hashes = hash_room.get();
  const std::size_t mask = table.size() - 1;
  std::array<int, 257> ends{0};
  while (!parts.empty()) {
    int count = 0;
    for (; count < std::min(length(parts), 256) && ends[count] < kLookUpsAtOnce; ++count) {
      ends[count + 1] = static_cast<int>(write(parts[count], hashes + ends[count]) - hashes);
      for (int i = ends[count]; i < ends[count + 1]; ++i)
        __builtin_prefetch(&table[hashes[i] & mask], 0, 2);
    }
    for (int part = 0; part < count; ++part) {
      Sum sum = 0;
      for (int i = ends[part]; i < ends[part + 1]; ++i) sum += decode(table[hashes[i] & mask]);
      *scores++ = scale * static_cast<double>(sum);
    }
    parts = parts.subspan(count);
  }
}

void Features::score(std::span<const Part> parts, const Weights& weights, double* scores) const {
  static constexpr auto kSquares = [] {
    std::array<std::int64_t, 256> squares;
    for (int code = -128; code < 128; ++code) squares[code & 255] = code * std::max(code, -code);
    return squares;
  }();
  const auto of_code = [](std::uint8_t code) { return kSquares[code]; };
  const auto of_float = [](double weight) { return weight; };
  if (weights.codes.empty()) return look_up(parts, weights.floats, of_float, 1, scores);
  run_vectorized([&] { look_up(parts, weights.codes, of_code, weights.scale, scores); });
}

}  // namespace ddnlp::dependency

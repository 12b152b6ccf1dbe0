#include "tasks/dependency/features.hpp"

#include <algorithm>

namespace ddnlp::dependency {

Templates::Templates(Kind part_kind, std::span<const int> contexts, std::span<const Slot> all_slots)
    : kind(part_kind), count(length(contexts)), slots(all_slots.begin(), all_slots.end()) {
  for (int t = 0; t < count; ++t) {
    if (t == 0 || contexts[t] != contexts[t - 1]) groups.push_back({Context{contexts[t]}, t, t});
    ++groups.back().end;
  }
  for (const Slot& slot : slots) width = std::max(width, slot.attribute + 1);
}

Features::Features(const Templates& templates, const Sentence& sentence)
    : templates_(templates), sentence_(sentence) {
  const int count = templates.count, per_row = kWordsOfKind[templates.kind] * count;
  keys_.resize(sentence.rows() * per_row);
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
  int most = 0;
  for (const auto [context, begin, end] : templates.groups) {
    most += (end - begin) * (context == kBetween ? kMostCoarseTags : 1);
  }
  hashes_.resize(most);
}

std::span<const std::uint32_t> Features::of(const Part& part) {
  const int count = templates_.count, roles = kWordsOfKind[part.kind];
  const bool is_chain =
      part.kind == kSibling || part.kind == kGrandSibling || part.kind == kTriSibling;
  const int head_role = part.kind == kGrandSibling;
  std::array<const std::uint32_t*, 4> keys{};
  for (int role = 0; role < roles; ++role) {
    const bool starts =
        is_chain && role == head_role + 1 && part.words[role] == part.words[head_role];
    const int row = starts ? sentence_.start_row() : part.words[role];
    keys[role] = keys_.data() + (row * roles + role) * count;
  }
  const auto [a, b, c, d] = keys;
  const Sentence::Focus focus = sentence_.focus(part);
  std::uint32_t* out = hashes_.data();
  std::array<std::uint32_t, kMostCoarseTags> values;
  for (const auto [context, begin, end] : templates_.groups) {
    const int found = sentence_.values(context, focus, values.data());
    for (const std::uint32_t value : std::span(values).first(found)) {
      if (roles == 2) {
        for (int t = begin; t < end; ++t) *out++ = value ^ a[t] ^ b[t];
      } else if (roles == 3) {
        for (int t = begin; t < end; ++t) *out++ = value ^ a[t] ^ b[t] ^ c[t];
      } else {
        for (int t = begin; t < end; ++t) *out++ = value ^ a[t] ^ b[t] ^ c[t] ^ d[t];
      }
    }
  }
  const std::span all(hashes_.data(), static_cast<std::size_t>(out - hashes_.data()));
  if (dropped_ == 0) return all;
  std::size_t shown = 0;
  for (const std::uint32_t hash : all) {
    all[shown] = hash;
    shown += hash * seed_ >= dropped_;
  }
  return all.first(shown);
}

double Features::score(const Part& part, const Weights& weights) {
  const auto hashes = of(part);
  if (!weights.codes.empty()) {
    const std::size_t mask = weights.codes.size() - 1;
    std::int64_t sum = 0;
    for (const std::uint32_t hash : hashes) __builtin_prefetch(&weights.codes[hash & mask]);
    for (const std::uint32_t hash : hashes) {
      const int code = weights.codes[hash & mask];
      sum += code * std::abs(code);
    }
    return weights.scale * static_cast<double>(sum);
  }
  const std::size_t mask = weights.floats.size() - 1;
  double sum = 0;
  for (const std::uint32_t hash : hashes) __builtin_prefetch(&weights.floats[hash & mask]);
  for (const std::uint32_t hash : hashes) sum += weights.floats[hash & mask];
  return sum;
}

}  // namespace ddnlp::dependency

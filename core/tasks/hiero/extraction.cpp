#include "tasks/hiero/extraction.hpp"

#include <algorithm>

namespace ddnlp::forests {

void RuleCounts::add(const Side& source, const Side& target, std::span<const Box> boxes) {
  ++pair_;
  std::vector<Box> tight, inner;
  for (const Box& box : boxes) {
    count(source, target, box, {});
    if (source.links[box.start] && source.links[box.end - 1] && target.links[box.left] &&
        target.links[box.right - 1]) {
      tight.push_back(box);
    }
  }
  for (const Box& box : tight) {
    inner.clear();
    std::ranges::copy_if(tight, std::back_inserter(inner),
                         [&](const Box& in) { return box.start <= in.start && in.end <= box.end; });
    for (const Box& first : inner) {
      count(source, target, box, std::array{first});
      for (const Box& second : inner) {
        if (first.end < second.start) count(source, target, box, std::array{first, second});
      }
    }
  }
}

void RuleCounts::count(const Side& source, const Side& target, const Box& box,
                       std::span<const Box> slots) {
  int links = 0;
  // Returns false if the side has more than `most` symbols.
  const auto write = [&](const Side& side, int Box::* from, int Box::* to, std::span<int> symbols,
                         int most, double& weight) {
    for (int at = box.*from, size = 0; at < box.*to; ++size) {
      if (size == most) return false;
      const auto slot = std::ranges::find(slots, at, from);
      if (slot != slots.end()) {
        symbols[size] = ~static_cast<int>(slot - slots.begin());
        at = (*slot).*to;
      } else {
        links += side.links[at];
        weight += side.weights[at];
        symbols[size] = side.words[at++];
      }
    }
    return true;
  };
  Source from{};
  Target to{};
  double source_weight = 0, target_weight = 0;
  if (!write(source, &Box::start, &Box::end, from, kMostSourceSymbols, source_weight) ||
      !write(target, &Box::left, &Box::right, to, length(to), target_weight) || links == 0) {
    return;
  }
  const auto [rule, is_new] = rules.add({sources.add(from).first, targets.add(to).first});
  const Seen now{1, pair_, static_cast<float>(source_weight), static_cast<float>(target_weight)};
  if (is_new) return seen.push_back(now);
  const int more = slots.empty() || seen[rule].last_pair != pair_;
  seen[rule] = {seen[rule].count + more, pair_,
                std::max(seen[rule].source_weight, now.source_weight),
                std::max(seen[rule].target_weight, now.target_weight)};
}

}  // namespace ddnlp::forests

#include "engine/proof.hpp"

#include <algorithm>

namespace ddnlp {

namespace {
constexpr std::size_t kMostProofBytes = 250'000'000;
}

void ProofLog::add(ProofNode* node, ProofStep step) {
  bytes_ += sizeof step + step.mask.size() + 8 * step.values.size() + 4 * step.parts.size();
  for (const ProofComponent& component : step.components)
    bytes_ += sizeof component + 4 * component.parts.size();
  node->steps.push_back(std::move(step));
}

bool ProofLog::is_full() const { return bytes_ > kMostProofBytes; }

std::vector<ProofStep> ProofLog::take_steps(ProofNode* root, double root_bound) {
  using enum ProofStep::Kind;
  std::vector<ProofStep> taken;
  taken.reserve(root->steps.size() + 1);
  std::vector<std::pair<ProofNode*, double>> waiting{{root, root_bound}};
  while (!waiting.empty()) {
    const auto [node, bound] = waiting.back();
    waiting.pop_back();
    auto& steps = node->steps;
    const auto closing = std::ranges::find_if(
        steps, [limit = bound](const ProofStep& step) { return step.bound <= limit; });
    for (auto step = steps.begin(); step != closing; ++step) {
      if (step->kind == kDual) taken.push_back(std::move(*step));
    }
    if (closing != steps.end()) {
      taken.push_back(std::move(*closing));
      const auto& components = taken.back().components;
      for (auto component = components.rbegin(); component != components.rend(); ++component)
        waiting.emplace_back(component->node, component->bound);
      if (taken.back().kind == kDual) taken.push_back({kEnd});
    } else if (node->part < 0) {
      taken.push_back({kEnd});
    } else {
      taken.push_back({.kind = kSplit, .parts = {node->part}});
      waiting.emplace_back(node->on, bound);
      waiting.emplace_back(node->off, bound);
    }
  }
  return taken;
}

std::string base64(std::span<const std::byte> bytes) {
  constexpr char kDigits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text((bytes.size() + 2) / 3 * 4, '=');
  char* out = text.data();
  const auto write = [&](std::size_t at, int count) {
    unsigned bits = 0;
    for (int i = 0; i < count; ++i)
      bits |= std::to_integer<unsigned>(bytes[at + i]) << (16 - 8 * i);
    for (int i = 0; i <= count; ++i) *out++ = kDigits[bits >> (18 - 6 * i) & 63];
  };
  std::size_t at = 0;
  for (; at + 3 <= bytes.size(); at += 3) write(at, 3);
  if (at < bytes.size()) write(at, static_cast<int>(bytes.size() - at));
  return text;
}

}  // namespace ddnlp

#include "tasks/dependency/logic_form.hpp"

#include <algorithm>

#include "factors/logic.hpp"

namespace ddnlp::dependency {

namespace {

std::vector<int> list(std::span<const int> parts) { return {parts.begin(), parts.end()}; }

}  // namespace

bool Definition::holds(std::span<const int> heads) const {
  if (kind == kPath) return descends(heads, b, a);
  if (kind == kFlow) return heads[b] == a && descends(heads, c, b);
  if (kind == kGap) {
    for (int word = std::min(a, b) + 1; word < std::max(a, b); ++word) {
      if (!descends(heads, word, a)) return true;
    }
    return false;
  }
  // Here b and c are positions, and a stop lies just outside the sentence.
  const int step = c > b ? 1 : -1;
  const auto ends = [&](int word) { return word < 1 || word >= length(heads) || heads[word] == a; };
  int next = b + step;
  while (!ends(next)) next += step;
  return (b == a || heads[b] == a) && next == c;
}

int LogicForm::add_part(Definition definition, double score) {
  definition.part = problem_.part_count();
  definitions.push_back(definition);
  problem_.scores.push_back(score == kForbidden ? 0 : score);
  problem_.fixed.push_back(score == kForbidden ? Fix::kOff : Fix::kFree);
  return definition.part;
}

void LogicForm::add_pair(int first, int second, double score) {
  const std::array scope{first, second};
  if (score == kForbidden) {
    problem_.add_factor(std::make_shared<CountFactor>(std::vector<char>(2), 0, 1), scope);
  } else if (score != 0) {
    problem_.add_factor(std::make_shared<PairFactor>(score), scope);
  }
}

void LogicForm::add_pairs(std::span<const ArcPair> pairs) {
  for (const auto [first, second, score] : pairs) add_pair(first, second, score);
}

void LogicForm::add_xor(std::vector<int> parts, int output) {
  std::vector<char> negated(parts.size());
  if (output >= 0) {
    parts.push_back(output);
    negated.push_back(true);
  }
  problem_.add_factor(std::make_shared<CountFactor>(std::move(negated), 1, 1), parts);
}

void LogicForm::add_flows() {
  const int side = arcs_.words + 1;
  const std::vector<char> reaches = reachable(arcs_);
  std::vector<int> paths(side * side, -1);
  add_xor(list(arcs_.leaving(0, kRight)));
  for (int word = 1; word < side; ++word) {
    add_xor(list(arcs_.entering[word]));
    add_commodity(word, reaches, paths);
  }
  for (int arc = 0; arc < length(candidates_.non_projective); ++arc) add_non_projective(arc, paths);
}

void LogicForm::add_commodity(int word, const std::vector<char>& reaches, std::vector<int>& paths) {
  const int side = arcs_.words + 1;
  const auto implies = std::make_shared<CountFactor>(std::vector<char>{true, false}, 1, 2);
  std::vector<std::vector<int>> into(side), out_of(side);
  for (int arc = 0; arc < arcs_.size(); ++arc) {
    const int h = arcs_.heads[arc], m = arcs_.dependents[arc];
    if (h == word || (m != word && !reaches[m * side + word])) continue;
    const int flow = m == word ? arc : add_part({Definition::kFlow, 0, h, m, word});
    if (flow != arc) problem_.add_factor(implies, std::array{flow, arc});
    into[m].push_back(flow);
    out_of[h].push_back(flow);
  }
  add_xor(out_of[0]);
  for (int h = 1; h < side; ++h) {
    if (h == word || !reaches[h * side + word]) continue;
    const double score = candidates_.paths.empty() ? 0 : candidates_.paths[h * side + word];
    const int path = paths[h * side + word] = add_part({Definition::kPath, 0, h, word, 0}, score);
    add_xor(into[h], path);
    add_xor(out_of[h], path);
  }
}

void LogicForm::add_non_projective(int arc, const std::vector<int>& paths) {
  const int h = arcs_.heads[arc], m = arcs_.dependents[arc];
  std::vector<int> scope;
  for (int word = std::min(h, m) + 1; word < std::max(h, m); ++word) {
    scope.push_back(paths[h * (arcs_.words + 1) + word]);
  }
  if (h == 0 || scope.empty()) return;
  const int gap = add_part({Definition::kGap, 0, h, m, 0});
  add_pair(arc, gap, candidates_.non_projective[arc]);
  if (std::ranges::min(scope) < 0) {
    problem_.fixed[gap] = Fix::kOn;
    return;
  }
  std::vector<char> negated(scope.size(), true);
  scope.push_back(gap);
  negated.push_back(false);
  problem_.add_factor(std::make_shared<OrOutFactor>(std::move(negated)), scope);
}

void LogicForm::add_head(int head) {
  for (const int side : {kRight, kLeft}) {
    const Chain& chain = candidates_.chains[head][side];
    const auto entering = arcs_.entering[head], leaving = arcs_.leaving(head, side);
    for (int g = 0; g < length(entering); ++g) {
      for (int b = 1; b <= chain.arcs; ++b) {
        add_pair(entering[g], leaving[b - 1], chain.grandparent(g, b));
      }
    }
    if (candidates_.kinds.has_chains()) add_chain(head, side);
  }
}

// The chosen siblings are a path from the start to the stop. This is the paper's polytope, less its
// variables for the last dependent so far, which are sums of these.
void LogicForm::add_chain(int head, int side) {
  const Chain& chain = candidates_.chains[head][side];
  const auto entering = arcs_.entering[head], leaving = arcs_.leaving(head, side);
  const auto position = [&](int state) {
    if (state == chain.stop()) return side == kRight ? arcs_.words + 1 : 0;
    return state == 0 ? head : arcs_.dependents[leaving[state - 1]];
  };
  const int first = problem_.part_count();
  std::vector<std::vector<int>> into(chain.stop() + 1), out_of(chain.stop());
  for (int c = 1; c <= chain.stop(); ++c) {
    for (int b = 0; b < c; ++b) {
      const int next = add_part({Definition::kNextSibling, 0, head, position(b), position(c)},
                                chain.sibling(b, c));
      into[c].push_back(next);
      out_of[b].push_back(next);
      for (int g = 0; g < length(entering); ++g) {
        add_pair(entering[g], next, chain.grand_sibling(g, b, c));
      }
      for (int a = 0; a < b && chain.tri_siblings; ++a) {
        add_pair(first + Chain::pair(a, b), next, chain.tri_siblings[Chain::triple(a, b, c)]);
      }
    }
  }
  add_xor(out_of[0]);
  for (int b = 1; b <= chain.arcs; ++b) {
    add_xor(into[b], leaving[b - 1]);
    add_xor(out_of[b], leaving[b - 1]);
  }
}

}  // namespace ddnlp::dependency

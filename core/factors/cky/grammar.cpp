#include "factors/cky/grammar.hpp"

#include <algorithm>
#include <array>
#include <queue>
#include <tuple>
#include <unordered_map>

namespace ddnlp {

namespace {

template <class Form>
void add_binary(ChartRules<Form>& rules, int shape, int parent, int left, int right, double score) {
  using Place = typename Form::Place;
  rules.binary[shape].push_back({Place(parent), Place(left), Place(right), Form::of(score)});
}

// Slot 0 starts a pack.
template <class Form>
void add_unary(ChartRules<Form>& rules, int wide, int slot, int parent, int child, double score) {
  if (slot == 0) rules.unary[wide].push_back({typename Form::Place(parent), {}, {}});
  auto& pack = rules.unary[wide].back();
  std::fill(pack.children + slot, pack.children + 4, child);
  std::fill(pack.costs + slot, pack.costs + 4, Form::of(score));
}

}  // namespace

ChartGrammar::ChartGrammar(int start_symbol, std::vector<BinaryRule> binary_rules,
                           std::vector<UnaryRule> unary_rules, std::vector<int> symbol_labels,
                           std::vector<int> symbol_tags, int tag_total)
    : start(start_symbol),
      tag_count(tag_total),
      labels(std::move(symbol_labels)),
      tags(std::move(symbol_tags)) {
  std::erase_if(binary_rules, [](const auto& rule) { return rule.score == kForbidden; });
  std::erase_if(unary_rules, [](const auto& rule) { return rule.score == kForbidden; });
  find_narrow_symbols(binary_rules, unary_rules);
  factor_rules(binary_rules, unary_rules);
  binary_by_parent = Lists<BinaryRule>::grouped(symbols(), [&](auto put) {
    for (const auto& rule : binary_rules) put(rule.parent, rule);
  });
  unary_by_parent = Lists<UnaryRule>::grouped(symbols(), [&](auto put) {
    for (const auto& rule : unary_rules) put(rule.parent, rule);
  });
  find_components();
  place_symbols();
  order_unary_rules(std::move(unary_rules));
  // Neighbours then read the same memory, and seldom wait for each other's parent.
  const auto by_right = Lists<BinaryRule>::grouped(symbols(), [&](auto put) {
    for (const auto& rule : binary_rules) put(place[rule.right], rule);
  });
  for (const auto [parent, left, right, score] : by_right.items()) {
    const int shape = narrow[left] * kNarrowLeft + narrow[right] * kNarrowRight;
    add_binary(fine, shape, place[parent], place[left], place[right], score);
    add_binary(coarse, shape, place[parent], place[left], place[right], score);
  }
}

void ChartGrammar::place_symbols() {
  symbol_at.resize(symbols());
  std::iota(symbol_at.begin(), symbol_at.end(), 0);
  std::ranges::stable_sort(symbol_at, {},
                           [&](int s) { return std::pair(narrow[s], component[s]); });
  place.resize(symbols());
  for (int i = 0; i < symbols(); ++i) place[symbol_at[i]] = i;
  wide_symbols = static_cast<int>(std::ranges::count(narrow, false));
}

void ChartGrammar::find_narrow_symbols(const std::vector<BinaryRule>& binary_rules,
                                       const std::vector<UnaryRule>& unary_rules) {
  narrow.assign(symbols(), true);
  const auto parents = Lists<int>::grouped(symbols(), [&](auto put) {
    for (const auto& rule : unary_rules) put(rule.child, rule.parent);
  });
  std::vector<int> wide;
  for (const auto& rule : binary_rules) wide.push_back(rule.parent);
  while (!wide.empty()) {
    const int symbol = wide.back();
    wide.pop_back();
    if (!std::exchange(narrow[symbol], false)) continue;
    wide.insert(wide.end(), parents[symbol].begin(), parents[symbol].end());
  }
}

void ChartGrammar::factor_rules(std::vector<BinaryRule>& binary_rules,
                                std::vector<UnaryRule>& unary_rules) {
  // A rule is in up to three groups, by the symbol in which members differ. A group pays if it
  // saves loops over split points, or if its members differ in a narrow child, whose best is then
  // found once. Greedy set cover takes the largest group first.
  constexpr std::array kVarying{&BinaryRule::parent, &BinaryRule::left, &BinaryRule::right};
  constexpr int kSmallestGroup = 2;
  std::vector<std::vector<int>> groups;
  std::vector<int> varying_of_group;
  for (int varying = 0; varying < 3; ++varying) {
    std::unordered_map<std::int64_t, int> group_of;
    for (int r = 0; r < length(binary_rules); ++r) {
      const BinaryRule& rule = binary_rules[r];
      const bool is_narrow = narrow[rule.*kVarying[varying]];
      if (!is_narrow && (narrow[rule.left] || narrow[rule.right])) continue;
      const std::int64_t key = std::int64_t{rule.*kVarying[(varying + 1) % 3]} * symbols() +
                               rule.*kVarying[(varying + 2) % 3];
      const auto [found, is_new] = group_of.try_emplace(2 * key + is_narrow, length(groups));
      if (is_new) {
        groups.emplace_back();
        varying_of_group.push_back(varying);
      }
      groups[found->second].push_back(r);
    }
  }
  std::priority_queue<std::pair<int, int>> largest;
  for (int g = 0; g < length(groups); ++g) largest.emplace(length(groups[g]), g);
  const auto is_taken = [&](int r) { return binary_rules[r].score == kForbidden; };
  while (!largest.empty() && largest.top().first >= kSmallestGroup) {
    const auto [size, g] = largest.top();
    largest.pop();
    if (std::erase_if(groups[g], is_taken) > 0) {
      largest.emplace(length(groups[g]), g);
      continue;
    }
    const int added = symbols(), varying = varying_of_group[g];
    labels.push_back(-1);
    tags.push_back(-1);
    BinaryRule shared = binary_rules[groups[g].front()];
    narrow.push_back(char{narrow[shared.*kVarying[varying]]});
    shared.*kVarying[varying] = added;
    shared.score = 0;
    for (int r : groups[g]) {
      BinaryRule& rule = binary_rules[r];
      unary_rules.push_back(varying == 0 ? UnaryRule{rule.parent, added, rule.score}
                                         : UnaryRule{added, rule.*kVarying[varying], rule.score});
      rule.score = kForbidden;
    }
    binary_rules.push_back(shared);
  }
  std::erase_if(binary_rules, [](const auto& rule) { return rule.score == kForbidden; });
}

void ChartGrammar::find_components() {
  // Tarjan's algorithm, with its own stack of (symbol, next rule).
  std::vector<int> seen_at(symbols(), -1), lowest(symbols()), open;
  std::vector<std::pair<int, int>> path;
  component.assign(symbols(), -1);
  int time = 0;
  for (int first = 0; first < symbols(); ++first) {
    if (seen_at[first] < 0) path.emplace_back(first, 0);
    while (!path.empty()) {
      const auto [symbol, next] = path.back();
      if (seen_at[symbol] < 0) {
        seen_at[symbol] = lowest[symbol] = time++;
        open.push_back(symbol);
      }
      if (next < length(unary_by_parent[symbol])) {
        const int child = unary_by_parent[symbol][next].child;
        if (seen_at[child] < 0) {
          path.emplace_back(child, 0);
          continue;
        }
        if (component[child] < 0) lowest[symbol] = std::min(lowest[symbol], lowest[child]);
        ++path.back().second;
        continue;
      }
      path.pop_back();
      if (lowest[symbol] < seen_at[symbol]) continue;
      component_size.push_back(0);
      while (component[symbol] < 0) {
        component[open.back()] = length(component_size) - 1;
        ++component_size.back();
        open.pop_back();
      }
    }
  }
}

void ChartGrammar::order_unary_rules(std::vector<UnaryRule> rules) {
  const auto is_cyclic = [&](const UnaryRule& rule) {
    return component[rule.parent] == component[rule.child];
  };
  std::ranges::stable_sort(rules, {}, [&](const UnaryRule& rule) {
    return std::tuple(component[rule.parent], is_cyclic(rule), rule.parent);
  });
  std::vector<int> chain = component_size;
  int filled[2] = {};
  for (const UnaryRule& rule : rules) {
    const int above = component[rule.parent];
    const bool cyclic = is_cyclic(rule);
    if (!cyclic) {
      chain[above] = std::max(chain[above], chain[component[rule.child]] + component_size[above]);
    }
    longest_chain = std::max(longest_chain, chain[above]);
    for (int wide = 0; wide <= !narrow[rule.child]; ++wide) {
      auto& runs = unary_runs[wide];
      const auto& packs = fine.unary[wide];
      if (runs.empty() || runs.back().cyclic != cyclic ||
          (cyclic && component[symbol_at[packs.back().parent]] != above)) {
        runs.push_back({length(packs), 0, cyclic});
        filled[wide] = 4;
      }
      if (filled[wide] == 4 || packs.back().parent != place[rule.parent]) filled[wide] = 0;
      add_unary(fine, wide, filled[wide], place[rule.parent], place[rule.child], rule.score);
      add_unary(coarse, wide, filled[wide]++, place[rule.parent], place[rule.child], rule.score);
      runs.back().end = length(packs);
    }
  }
}

ChartGrammar::Memory ChartGrammar::borrow(std::size_t size) const {
  // Pages that no sentence touches cost nothing, so a chart to be kept is made as large as allowed.
  constexpr std::size_t kKeptBytes = std::size_t{96} << 20;
  if (size <= kKeptBytes) {
    const std::lock_guard lock(mutex_);
    if (!spare_.empty()) {
      Memory memory = std::move(spare_.back());
      spare_.pop_back();
      return memory;
    }
    return {std::unique_ptr<std::byte[]>(new std::byte[kKeptBytes]), kKeptBytes};
  }
  return {std::unique_ptr<std::byte[]>(new std::byte[size]), 0};
}

void ChartGrammar::give_back(Memory memory) const {
  if (memory.size == 0 || !memory.bytes) return;
  const std::lock_guard lock(mutex_);
  spare_.push_back(std::move(memory));
}

}  // namespace ddnlp

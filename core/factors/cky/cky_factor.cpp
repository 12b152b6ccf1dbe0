#include "factors/cky/cky_factor.hpp"

#include <algorithm>
#include <map>

namespace ddnlp {

namespace {
constexpr int kNoTag = -1, kConflictingTags = -2;
// What one edge costs the solver, in the chart's vector operations. Chosen by hand.
constexpr double kEdgeWork = 400;
}  // namespace

// Builds the forest from the top down. An item's outside score is exact by the time that it is
// expanded, since its best parent survives whenever it does; so no full outside pass is needed.
class ForestBuilder {
 public:
  ForestBuilder(const CkyFactor& factor, const Query& query, const PruneRequest& request)
      : factor_(factor),
        chart_(factor.chart_),
        grammar_(chart_.grammar()),
        query_(query),
        keep_(request.keep),
        margin_(rounding_margin(factor.shift_magnitude_ + std::abs(request.floor))),
        floor_(std::max(request.floor - factor.total_shift_ - margin_,
                        std::numeric_limits<double>::lowest())),
        edge_limit_(2000 + request.effort * chart_.work() / kEdgeWork) {}

  Pruned build() {
    reach(top_item(grammar_.start, 0, chart_.words()), 0);
    for (int expanded = 1; !agenda_.empty(); ++expanded) {
      if (expanded % 256 == 0) query_.clock.check();
      if (edges_.size() > edge_limit_) return {};
      if (edges_.size() > kMaxEdges) throw OutOfBudget{};
      const auto [item, node] = *agenda_.begin();
      agenda_.erase(agenda_.begin());
      expand(item, node);
    }
    return {std::make_shared<HypergraphFactor>(factor_.size(), length(outside_), 0, edges_),
            dropped_ == kForbidden ? kForbidden : dropped_ + factor_.total_shift_};
  }

 private:
  // Ordered so that an item comes before everything that it can rewrite to.
  struct Item {
    int width, start;
    int remaining;  // Required labels still to be found on this span.
    int component;
    int steps_left;  // Unary rules that may still be taken within the component.
    int symbol;
    auto operator<=>(const Item&) const = default;
  };

  // A chain that takes more steps in a component has `keep` cycles. Cutting them out one by one
  // gives `keep` parses with the same tags that are no worse, so it is not needed.
  [[nodiscard]] Item item(int symbol, int start, int width, int remaining) const {
    const int component = grammar_.component[symbol];
    const auto steps = std::int64_t{keep_} * grammar_.component_size[component] - 1;
    return {width,
            start,
            remaining,
            component,
            static_cast<int>(std::min<std::int64_t>(steps, kMaxEdges)),
            symbol};
  }

  [[nodiscard]] Item top_item(int symbol, int start, int width) const {
    const auto* required = chart_.required(start, width);
    return item(symbol, start, width, required ? length(required->labels) : 0);
  }

  int reach(const Item& reached, double outside) {
    const auto [found, is_new] = agenda_.try_emplace(reached, length(outside_));
    if (is_new) outside_.push_back(outside);
    outside_[found->second] = std::max(outside_[found->second], outside);
    return found->second;
  }

  bool survives(double value) {
    if (value >= floor_) [[unlikely]]
      return true;
    dropped_ = std::max(dropped_, value);
    return false;
  }

  void expand(const Item& head, int node) {
    const int shown = grammar_.labels[head.symbol];
    const int label = shown < 0 ? kNoLabel : shown * (chart_.words() + 1) + head.width;
    const auto* required = chart_.required(head.start, head.width);
    const int remaining = required ? required->after(shown, head.remaining) : 0;
    if (head.width == 1 && head.remaining == 0) expand_word(head, node);
    if (head.width > 1 && remaining == 0) expand_binary(head, node, label);
    for (const UnaryRule& rule : grammar_.unary_by_parent[head.symbol]) {
      if (head.width > 1 && grammar_.narrow[rule.child]) continue;
      const double inside = required ? chart_.inside(*required, remaining, rule.child)
                                     : chart_.inside(rule.child, head.start, head.width);
      const bool in_cycle =
          grammar_.component[rule.child] == head.component && remaining == head.remaining;
      if (in_cycle && head.steps_left == 0) continue;
      const double outside = outside_[node] + rule.score;
      if (!survives(outside + inside)) continue;
      Item child = item(rule.child, head.start, head.width, remaining);
      if (in_cycle) child.steps_left = head.steps_left - 1;
      edges_.add(node, {reach(child, outside)}, {}, rule.score, label);
    }
  }

  void expand_word(const Item& head, int node) {
    const int tag = grammar_.tags[head.symbol];
    if (tag < 0 || !factor_.allows(query_, head.start, tag)) return;
    const int part = head.start * grammar_.tag_count + tag;
    for (const Leaf& leaf : factor_.leaves_[head.start]) {
      if (leaf.symbol == head.symbol &&
          survives(outside_[node] +
                   (leaf.score + query_.scores[part] - factor_.shift_[head.start]))) {
        edges_.add(node, {}, {part}, leaf.score, tag * (chart_.words() + 1));
      }
    }
  }

  void expand_binary(const Item& head, int node, int label) {
    for (const BinaryRule& rule : grammar_.binary_by_parent[head.symbol]) {
      const double outside = outside_[node] + rule.score;
      const int last = grammar_.narrow[rule.left] ? 1 : head.width - 1;
      for (int k = grammar_.narrow[rule.right] ? head.width - 1 : 1; k <= last; ++k) {
        const double left_inside = chart_.inside(rule.left, head.start, k);
        const double right_inside = chart_.inside(rule.right, head.start + k, head.width - k);
        if (!survives(outside + left_inside + right_inside)) continue;
        edges_.add(
            node,
            {reach(top_item(rule.left, head.start, k), outside + right_inside),
             reach(top_item(rule.right, head.start + k, head.width - k), outside + left_inside)},
            {}, rule.score, label);
      }
    }
  }

  const CkyFactor& factor_;
  const Chart& chart_;
  const ChartGrammar& grammar_;
  const Query& query_;
  int keep_;
  double margin_, floor_, edge_limit_, dropped_ = kForbidden;
  std::map<Item, int, std::greater<>> agenda_;
  std::vector<double> outside_;
  EdgeList edges_;
};

bool CkyFactor::allows(const Query& query, int word, int tag) const {
  if (forced_tag_[word] != kNoTag) return forced_tag_[word] == tag;
  return query.fixed[word * chart_.grammar().tag_count + tag] != Fix::kOff;
}

void CkyFactor::fill(const Query& query) {
  if (std::ranges::equal(scores_, query.scores) && std::ranges::equal(fixed_, query.fixed)) return;
  scores_.clear();
  const ChartGrammar& grammar = chart_.grammar();
  forced_tag_.assign(chart_.words(), kNoTag);
  for (int part = 0; part < size(); ++part) {
    if (query.fixed[part] != Fix::kOn) continue;
    int& forced = forced_tag_[part / grammar.tag_count];
    forced = forced == kNoTag ? part % grammar.tag_count : kConflictingTags;
  }
  Lists<Leaf> shifted;
  shift_.assign(chart_.words(), kForbidden);
  total_shift_ = shift_magnitude_ = 0;
  std::vector<Leaf> allowed;
  for (int word = 0; word < chart_.words(); ++word) {
    allowed.clear();
    for (const auto [symbol, score] : leaves_[word]) {
      const int tag = grammar.tags[symbol];
      if (!allows(query, word, tag)) continue;
      allowed.push_back({symbol, score + query.scores[word * grammar.tag_count + tag]});
      shift_[word] = std::max(shift_[word], allowed.back().score);
    }
    for (Leaf& leaf : allowed) leaf.score -= shift_[word];
    shifted.add(allowed);
    total_shift_ += shift_[word];
    shift_magnitude_ += std::abs(shift_[word]);
  }
  chart_.fill(std::move(shifted), query.clock);
  scores_.assign(query.scores.begin(), query.scores.end());
  fixed_.assign(query.fixed.begin(), query.fixed.end());
}

void CkyFactor::refine(Clock& clock) {
  auto scores = std::exchange(scores_, {});  // If time ends, the chart is filled for no query.
  chart_.refine(clock);
  scores_ = std::move(scores);
}

bool CkyFactor::maximize(const Query& query, Answer& answer) {
  fill(query);
  const ChartGrammar& grammar = chart_.grammar();
  if (grammar.narrow[grammar.start] && chart_.words() > 1) return false;
  if (total_shift_ == kForbidden) return false;
  const auto first_floor = [&] {
    const double inside = chart_.inside(grammar.start, 0, chart_.words());
    return inside == kForbidden ? inside : total_shift_ + inside - chart_.allowance(inside);
  };
  if (chart_.is_coarse() && !is_too_low(first_floor())) {
    const Pruned forest = ForestBuilder(*this, query, {first_floor(), 1, 1}).build();
    if (forest.factor && forest.factor->maximize(query, answer) &&
        forest.dropped <= answer.value(query.scores)) {
      return true;
    }
  }
  if (chart_.is_coarse()) refine(query.clock);
  // The first floor is below the exact maximum unless a score was too large for single precision.
  for (double floor = first_floor(); floor != kForbidden;) {
    const Pruned forest = ForestBuilder(*this, query, {floor, 1}).build();
    const bool found = forest.factor->maximize(query, answer);
    if (forest.dropped <= (found ? answer.value(query.scores) : kForbidden)) return found;
    floor = std::max(forest.dropped - (1 + std::abs(forest.dropped)),
                     std::numeric_limits<double>::lowest());
  }
  return false;
}

// A floor this low would keep the impossible items of a coarse chart.
bool CkyFactor::is_too_low(double floor) const {
  const double margin = rounding_margin(shift_magnitude_ + std::abs(floor));
  return !(floor - total_shift_ - margin > chart_.lowest());
}

Pruned CkyFactor::prune(const Query& query, const PruneRequest& request) {
  fill(query);
  if (chart_.is_coarse() && is_too_low(request.floor)) refine(query.clock);
  return ForestBuilder(*this, query, request).build();
}

}  // namespace ddnlp

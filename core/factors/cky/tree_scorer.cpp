#include "factors/cky/tree_scorer.hpp"

#include <algorithm>

namespace ddnlp {

// The symbols that derive a subtree, each with its best score.
class GivenTreeScorer::Derived {
 public:
  explicit Derived(int symbols) : scores(symbols, kForbidden) {}

  bool offer(int symbol, double score) {
    if (!(score > scores[symbol])) return false;
    if (std::exchange(scores[symbol], score) == kForbidden) found.push_back(symbol);
    return true;
  }
  void load(std::span<const Leaf> entries) {
    for (const int symbol : found) scores[symbol] = kForbidden;
    found.clear();
    for (const Leaf& entry : entries) offer(entry.symbol, entry.score);
  }

  std::vector<double> scores;
  std::vector<int> found;
};

GivenTreeScorer::GivenTreeScorer(int start, std::span<const BinaryRule> binary,
                                 std::span<const UnaryRule> unary, std::vector<int> labels,
                                 std::vector<int> tags)
    : start_(start), labels_(std::move(labels)), tags_(std::move(tags)) {
  const auto index = [&](auto rules, auto first_child, auto right) {
    const auto by_label = Lists<int>::grouped(std::ranges::max(labels_) + 2, [&](auto put) {
      for (int r = 0; r < length(rules); ++r) put(labels_[rules[r].parent] + 1, r);
    });
    const auto listed = [&](bool is_visible) {
      return Lists<Rule>::grouped(symbols(), [&](auto put) {
        for (const int r : by_label.items()) {
          const auto& rule = rules[r];
          if ((labels_[rule.parent] >= 0) != is_visible) continue;
          put(rule.*first_child, Rule{labels_[rule.parent], rule.parent, right(rule), rule.score});
        }
      });
    };
    return Rules{listed(true), listed(false)};
  };
  binary_ = index(binary, &BinaryRule::left, [](const BinaryRule& rule) { return rule.right; });
  unary_ = index(unary, &UnaryRule::child, [](const UnaryRule&) { return -1; });

  const auto children = Lists<int>::grouped(symbols(), [&](auto put) {
    for (const UnaryRule& rule : unary) put(rule.parent, rule.child);
  });
  std::vector<int> pending;
  for (const BinaryRule& rule : binary) pending.push_back(rule.left);
  std::vector<char> is_first(symbols());
  while (!pending.empty()) {
    const int symbol = pending.back();
    pending.pop_back();
    if (std::exchange(is_first[symbol], true) || labels_[symbol] >= 0) continue;
    for (const int child : children[symbol]) pending.push_back(child);
  }
  for (int child = 0; child < symbols(); to_first_children_.close(), ++child) {
    for (const Rule& rule : unary_.invisible[child]) {
      if (is_first[rule.parent]) to_first_children_.push(rule);
    }
  }
}

std::span<const GivenTreeScorer::Rule> GivenTreeScorer::Rules::of(int child, int label) const {
  if (label < 0) return invisible[child];
  return std::ranges::equal_range(visible[child], label, {}, &Rule::label);
}

void GivenTreeScorer::add_invisible_parents(const Lists<Rule>& rules, Derived& derived) {
  std::vector<int> pending = derived.found;
  for (std::size_t next = 0; next < pending.size(); ++next) {
    const int child = pending[next];
    for (const Rule& rule : rules[child]) {
      const bool gained = derived.offer(rule.parent, derived.scores[child] + rule.score);
      if (gained && !rules[rule.parent].empty()) pending.push_back(rule.parent);
    }
  }
}

double GivenTreeScorer::score(std::span<const int> nodes, const Lists<Leaf>& leaves) const {
  std::vector<std::vector<Leaf>> done;
  Derived tail(symbols()), left(symbols()), longer(symbols());
  for (int word = 0; nodes.size() >= 2; nodes = nodes.subspan(2)) {
    const int label = nodes[0], arity = nodes[1];
    if (label < 0 || arity < 0 || arity > length(done)) return kForbidden;
    if (arity == 0) {
      if (word == length(leaves)) return kForbidden;
      const auto has_tag = [&](const Leaf& leaf) { return tags_[leaf.symbol] == label; };
      std::ranges::copy_if(leaves[word++], std::back_inserter(done.emplace_back()), has_tag);
      continue;
    }
    const auto children = std::span(done).last(arity);
    if (arity > 1) {
      tail.load(children.back());
      add_invisible_parents(unary_.invisible, tail);
    }
    // From the right, invisible symbols gather the children, and the last rule shows the label.
    for (int position = std::max(arity - 2, 0); position >= 0; --position) {
      longer.load({});
      left.load(children[position]);
      add_invisible_parents(arity == 1 ? unary_.invisible : to_first_children_, left);
      for (const int first : left.found) {
        for (const Rule& rule :
             (arity == 1 ? unary_ : binary_).of(first, position == 0 ? label : -1)) {
          const double right = rule.right < 0 ? 0 : tail.scores[rule.right];
          longer.offer(rule.parent, left.scores[first] + right + rule.score);
        }
      }
      std::swap(tail, longer);
    }
    done.resize(done.size() - arity + 1);
    done.back().clear();
    for (const int symbol : tail.found) done.back().push_back({symbol, tail.scores[symbol]});
  }
  if (done.size() != 1) return kForbidden;
  tail.load(done[0]);
  return tail.scores[start_];
}

}  // namespace ddnlp

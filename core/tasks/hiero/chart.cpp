#include "tasks/hiero/chart.hpp"

#include <algorithm>
#include <stdexcept>

namespace ddnlp::forests {

std::optional<Parse> make_parse(int nodes, int root, EdgeList edges,
                                const std::function<std::span<const int>(int)>& target) {
  Numbering<std::int64_t> rules, words;
  Lists<int> targets;
  for (int& label : edges.labels) {
    const auto [number, is_new] = rules.add(label);
    if (is_new) {
      for (const int symbol : target(label)) {
        targets.push(symbol < 0 ? symbol : words.add(symbol).first);
      }
      targets.close();
    }
    label = number;
  }
  Parse parse{{Hypergraph(nodes, root, edges), std::move(targets), words.size()}, {}, {}};
  if (parse.forest.graph.edges().size() == 0) return std::nullopt;
  for (int i = 0; i < rules.size(); ++i) parse.rules.push_back(static_cast<int>(rules[i]));
  for (int i = 0; i < words.size(); ++i) parse.words.push_back(static_cast<int>(words[i]));
  return parse;
}

Grammar::Grammar(Rules rules) : rules_(std::move(rules)) {
  for (int table = 0; table < length(rules_.span_limits); ++table) trie_.add({-1, table});
  std::vector<IntPair> ends;
  for (int rule = 0; rule < length(rules_.labels); ++rule) {
    if (rules_.scores[rule] == kForbidden) continue;
    const auto source = rules_.sources[rule];
    if (source.size() == 1 && source[0] < 0) {
      unary_.push_back(rule);
      continue;
    }
    int node = rules_.tables[rule];
    for (const int symbol : source) node = trie_.add({node, symbol}).first;
    ends.push_back({node, rule});
  }
  rules_at_ = Lists<int>::grouped(trie_.size(), [&](auto put) {
    for (const auto [node, rule] : ends) put(node, rule);
  });
}

std::optional<Parse> Grammar::parse(std::span<const int> words, std::span<const CopyRule> copies,
                                    int goal) const {
  // A source side matched so far. Its slots' nodes are a chain of links, from the last back.
  struct Dot {
    int trie, table, link;
  };
  const int n = length(words), rule_count = length(rules_.labels);
  EdgeList edges;
  Numbering<IntPair> nodes;  // By span and label.
  std::vector<std::vector<int>> cells((n + 1) * (n + 1));
  std::vector<int> tails;
  for (int start = n - 1; start >= 0; --start) {
    std::vector<std::vector<Dot>> dots(n + 1);
    std::vector<IntPair> links;
    for (int end = start + 1; end <= n; ++end) {
      const int span = start * (n + 1) + end;
      const auto allows = [&](int table) {
        const int limit = rules_.span_limits[table];
        return limit < 0 ? start == 0 : end - start <= limit;
      };
      const auto add_edge = [&](int label, double score, int rule) {
        const auto [head, is_new] = nodes.add({span, label});
        if (is_new) cells[span].push_back(head);
        edges.add(head, tails, {}, score, rule);
        if (edges.size() > kMaxEdges) throw std::length_error("too many edges");
      };
      const auto extend = [&](Dot dot, int symbol, int node) {
        if (!allows(dot.table) || (dot.trie = trie_.find({dot.trie, symbol})) < 0) return;
        if (node >= 0) links.push_back({std::exchange(dot.link, length(links)), node});
        dots[end].push_back(dot);
        if (length(links) > kMaxEdges) throw std::length_error("too many edges");
      };
      const auto begin = [&](int symbol, int node) {
        for (int t = 0; t < length(rules_.span_limits); ++t) extend({t, t, -1}, symbol, node);
      };

      if (end == start + 1) begin(words[start], -1);
      for (const Dot& dot : dots[end - 1]) extend(dot, words[end - 1], -1);
      for (int middle = start + 1; middle < end; ++middle) {
        for (const int node : cells[middle * (n + 1) + end]) {
          for (const Dot& dot : dots[middle]) extend(dot, ~nodes[node].second, node);
        }
      }
      for (const Dot& dot : dots[end]) {
        tails.clear();
        for (int at = dot.link; at >= 0; at = links[at].first) tails.push_back(links[at].second);
        std::ranges::reverse(tails);
        for (const int rule : rules_at_[dot.trie]) {
          add_edge(rules_.labels[rule], rules_.scores[rule], rule);
        }
      }
      tails.clear();
      for (int i = 0; end == start + 1 && i < length(copies); ++i) {
        if (copies[i].position == start) add_edge(copies[i].label, copies[i].score, rule_count + i);
      }
      for (const int rule : unary_) {
        tails = {nodes.find({span, ~rules_.sources[rule][0]})};
        if (tails[0] < 0 || !allows(rules_.tables[rule])) continue;
        add_edge(rules_.labels[rule], rules_.scores[rule], rule);
      }
      for (const int node : cells[span]) begin(~nodes[node].second, node);
    }
  }
  const int root = nodes.find({n, goal});
  if (root < 0) return std::nullopt;
  return make_parse(nodes.size(), root, std::move(edges), [&](int rule) {
    return rule < rule_count ? rules_.targets[rule] : std::span(&copies[rule - rule_count].word, 1);
  });
}

}  // namespace ddnlp::forests

#include "tasks/lexicalized/chart.hpp"

#include <cmath>

namespace ddnlp::lexicalized {

namespace {

// A whole constituent has kNone for `head_child` and `sister`.
struct Item {
  int symbol, head_child, word, tag;
  int sister;  // The latest on the side being built.
  std::int16_t verb_on_side, has_verb;
};

// The items of one span and stage, with their nodes.
struct Cell {
  Numbering<Item> index;
  std::vector<std::pair<Item, int>> items;
};

class Builder {
 public:
  Builder(const Model& model, Sentence sentence, const Guide& guide, Parts parts, int most_edges,
          Clock& clock)
      : model_(model),
        words_(sentence.words),
        emissions_(sentence.emissions),
        guide_(guide),
        parts_(parts),
        most_edges_(most_edges),
        n_(length(words_)),
        clock_(clock),
        spans_((n_ + 1) * (n_ + 1)) {}

  Hypergraph build() {
    for (int width = 1; width <= n_; ++width) {
      for (int start = 0; start + width <= n_; ++start) fill(start, start + width);
    }
    const Item top{kNone, kNone, kNone, kNone, kNone, 0, 0};
    for (const auto& [item, node] : span(0, n_).whole) {
      if (item.symbol == model_.root) attach(0, {node}, top, kRight, item);
    }
    return {nodes_, 0, edges_};
  }

 private:
  using Items = std::vector<std::pair<Item, int>>;
  struct Span {
    Items whole, right, left;
  };

  Span& span(int start, int end) { return spans_[start * (n_ + 1) + end]; }
  [[nodiscard]] int vocabulary(int word) const { return word == kNone ? kNone : words_[word]; }

  int node_of(Cell& cell, const Item& item) {
    if (edges_.size() > most_edges_) throw OutOfBudget{};
    const auto [number, is_new] = cell.index.add(item);
    if (is_new) cell.items.emplace_back(item, nodes_++);
    return cell.items[number].second;
  }

  [[nodiscard]] bool may_end(int symbol, int start, int end) const {
    if (symbol == model_.root && end - start < n_) return false;
    return guide_.has(symbol, start, end);
  }
  [[nodiscard]] bool may_grow(int symbol, int start, int end) const {
    return guide_.covers(symbol, start, end);
  }
  [[nodiscard]] bool may_hold(int parent, int child, int start, int end) const {
    return guide_.has_child(parent, child, start, end);
  }

  [[nodiscard]] double head_score(const Item& phrase) const {
    const int event[] = {phrase.symbol, phrase.tag, words_[phrase.word], phrase.head_child};
    return std::log(model_.heads.probability(event, 1.0 / model_.symbols));
  }
  [[nodiscard]] double modifier(const Item& phrase, int side, int symbol, int tag) const {
    const int event[] = {phrase.symbol,
                         side,
                         phrase.sister,
                         phrase.head_child,
                         phrase.verb_on_side,
                         phrase.tag,
                         vocabulary(phrase.word),
                         symbol,
                         tag};
    return model_.modifiers.probability(event, 1.0 / model_.symbols / model_.tags);
  }
  [[nodiscard]] double stop_score(const Item& phrase, int side) const {
    return std::log(modifier(phrase, side, kNone, kNone));
  }

  void attach(int node, std::initializer_list<int> tails, const Item& phrase, int side,
              const Item& child) {
    const int event[] = {
        child.tag,         child.symbol, phrase.symbol, side, phrase.tag, vocabulary(phrase.word),
        words_[child.word]};
    const double word =
        model_.words.probability(event, std::exp(emissions_[child.word * model_.tags + child.tag]));
    const int arc = (child.word + 1) * (n_ + 1) + phrase.word + 1;
    edges_.add(node, std::span(tails), std::span(&arc, parts_ == Parts::kArcs),
               std::log(word * modifier(phrase, side, child.symbol, child.tag)));
  }

  // Adds the constituents over [start, end) as the next sister of each of `phrases`.
  void grow(Cell& cell, const Items& phrases, int side, int start, int end, IntPair result) {
    const Items& children = span(start, end).whole;
    if (children.empty()) return;
    for (const auto& [phrase, node] : phrases) {
      if (!may_grow(phrase.symbol, result.first, result.second)) continue;
      for (const auto& [child, child_node] : children) {
        if (!model_.may_modify(phrase.symbol, phrase.head_child, side, child.symbol) ||
            !may_hold(phrase.symbol, child.symbol, start, end)) {
          continue;
        }
        Item grown = phrase;
        // The glue has no counts, so its sisters make no difference.
        grown.sister = phrase.symbol == model_.glue ? kNone : child.symbol;
        grown.verb_on_side |= child.has_verb;
        grown.has_verb |= child.has_verb;
        const int head = node_of(cell, grown);
        if (side == kRight) {
          attach(head, {node, child_node}, phrase, side, child);
        } else {
          attach(head, {child_node, node}, phrase, side, child);
        }
      }
    }
  }

  void turn_left(const Items& rights, Cell& left) {
    for (auto [phrase, node] : rights) {
      const double score = stop_score(phrase, kRight);
      phrase.sister = kNone;
      phrase.verb_on_side = 0;
      edges_.add(node_of(left, phrase), {node}, {}, score);
    }
  }

  void finish(Cell& cell, const Item& phrase, int node, double score, int width) {
    const Item whole{phrase.symbol, kNone, phrase.word, phrase.tag, kNone, 0, phrase.has_verb};
    edges_.add(node_of(cell, whole), {node}, {}, score + stop_score(phrase, kLeft),
               (phrase.symbol - model_.tags) * (n_ + 1) + width);
  }

  // Visits each phrase that one of these constituents can head, with the constituent's node.
  template <class Visit>
  void project(const Items& children, int start, int end, Visit visit) {
    for (const auto& [child, node] : children) {
      for (int parent = model_.tags; parent < model_.symbols; ++parent) {
        if (may_grow(parent, start, end) && model_.may_head(parent, child.symbol) &&
            model_.may_carry(parent, child.tag) && may_hold(parent, child.symbol, start, end)) {
          visit(Item{parent, child.symbol, child.word, child.tag, kNone, 0, child.has_verb}, node);
        }
      }
    }
  }

  void add_tags(Cell& cell, int word) {
    for (int tag = 0; tag < model_.tags; ++tag) {
      const int part = word * model_.tags + tag;
      if (emissions_[part] == kForbidden || !may_end(tag, word, word + 1)) continue;
      const int node = node_of(cell, {tag, kNone, word, tag, kNone, 0, model_.is_verb[tag]});
      edges_.add(node, {}, std::span(&part, parts_ == Parts::kTags), 0, tag * (n_ + 1));
    }
  }

  void fill(int start, int end) {
    clock_.check();
    Cell right, left, layer, whole;
    if (end - start == 1) add_tags(layer, start);
    for (int k = start + 1; k < end; ++k) {
      grow(right, span(start, k).right, kRight, k, end, {start, end});
      grow(left, span(k, end).left, kLeft, start, k, {start, end});
    }
    turn_left(right.items, left);
    for (const auto& [phrase, node] : left.items) {
      if (may_end(phrase.symbol, start, end)) finish(layer, phrase, node, 0, end - start);
    }
    // Each layer is one phrase with a single child above the last.
    for (int unaries = 0; !layer.items.empty(); ++unaries) {
      for (const auto& [item, node] : layer.items) edges_.add(node_of(whole, item), {node}, {}, 0);
      if (unaries == model_.most_unaries) break;
      Cell above;
      project(layer.items, start, end, [&](const Item& phrase, int node) {
        if (!may_end(phrase.symbol, start, end)) return;
        finish(above, phrase, node, head_score(phrase) + stop_score(phrase, kRight), end - start);
      });
      layer = std::move(above);
    }
    // Phrases with only a head child so far get nodes of their own, which never end on this span.
    Cell right_seeds, left_seeds;
    project(whole.items, start, end, [&](const Item& phrase, int node) {
      edges_.add(node_of(right_seeds, phrase), {node}, {}, head_score(phrase));
    });
    turn_left(right_seeds.items, left_seeds);
    right.items.insert(right.items.end(), right_seeds.items.begin(), right_seeds.items.end());
    left.items.insert(left.items.end(), left_seeds.items.begin(), left_seeds.items.end());
    span(start, end) = {std::move(whole.items), std::move(right.items), std::move(left.items)};
  }

  const Model& model_;
  std::span<const int> words_;
  std::span<const double> emissions_;
  const Guide& guide_;
  Parts parts_;
  int most_edges_, n_, nodes_ = 1;
  Clock& clock_;
  std::vector<Span> spans_;
  EdgeList edges_;
};

}  // namespace

Hypergraph build_forest(const Model& model, Sentence sentence, const Guide& guide, Parts parts,
                        int most_edges, Clock& clock) {
  return Builder(model, sentence, guide, parts, most_edges, clock).build();
}

}  // namespace ddnlp::lexicalized

// From the root down, visits the items of an Inside by the best parse through each, best first. So
// an item is visited once, and only those that reach the floor are.
#include <queue>

#include "tasks/lexicalized/inside.hpp"

namespace ddnlp::lexicalized {

class Inside::Descent {
 public:
  Descent(const Inside& inside, double floor)
      : in_(inside), floor_(floor), guide_(inside.model_, inside.n_) {}

  Guide run(Clock& clock) {
    for (int kind = 0; kind < length(in_.kinds_); ++kind) {
      if (in_.kinds_[kind].symbol != in_.model_.root) continue;
      for (const int verb : {0, 1}) {
        reach(whole(kind, 0, in_.n_, verb), in_.top_score(kind) + score(kind, 0, in_.n_, verb));
      }
    }
    while (!queue_.empty()) {
      const auto [value, number] = queue_.top();
      queue_.pop();
      if (value < values_[number]) continue;
      values_[number] = kInfinity;
      clock.check();
      const Node node = nodes_[number];
      node.side == kNone ? open_whole(node, value) : open_sisters(node, value);
    }
    return std::move(guide_);
  }

 private:
  static constexpr int kMostNodes = 2'000'000;

  // A whole constituent over [from, to) has kNone for `side`. Sisters lie between two distances.
  struct Node {
    int kind, side, from, to, verb, state, head, unused = 0;
  };
  static Node whole(int kind, int start, int end, int verb) {
    return {kind, kNone, start, end, verb, 0, 0};
  }

  [[nodiscard]] bool reaches(double value) const { return value >= floor_ && value != kForbidden; }
  [[nodiscard]] const Phrase& phrase_of(int kind) const {
    return in_.phrases_[in_.kinds_[kind].phrase];
  }
  [[nodiscard]] double score(int kind, int start, int end, int verb) const {
    return in_.whole_[in_.cell(start, end) + 2 * kind + verb];
  }
  [[nodiscard]] static double lane(const Phrase& phrase,
                                   const std::vector<std::vector<float>>& rows, const Node& node) {
    const int row = 2 * node.state + node.verb;
    return rows[node.to][(row * (node.to + 1) + node.from) * phrase.heads.size() + node.head];
  }

  void reach(const Node& node, double value) {
    if (!reaches(value)) return;
    const auto [number, is_new] = nodes_.add(node);
    if (number > kMostNodes) throw OutOfBudget{};
    if (is_new) values_.push_back(kForbidden);
    if (value <= values_[number]) return;
    values_[number] = value;
    queue_.emplace(value, number);
  }

  void reach_child(const Phrase& parent, const Node& child, double value) {
    guide_.add_child(parent.symbol, in_.kinds_[child.kind].symbol, child.from, child.to);
    reach(child, value);
  }

  // `outside` is the best score of all but these sisters and their stop.
  void reach_side(const Phrase& phrase, Node node, double outside) {
    const Automaton& automaton = phrase.sides[node.side];
    for (; node.state < length(in_.moves(phrase, node.side).sisters); ++node.state) {
      const double stop =
          automaton.stops[(2 * node.state + node.verb) * phrase.heads.size() + node.head];
      if (node.state > 0) reach(node, outside + stop + lane(phrase, automaton.open, node));
    }
  }

  void open_whole(const Node& node, double value) {
    guide_.add(in_.kinds_[node.kind].symbol, node.from, node.to);
    if (in_.kinds_[node.kind].phrase == kNone) return;
    const Phrase& phrase = phrase_of(node.kind);
    const int word = in_.tokens_[phrase.token].word;
    const double outside = value - score(node.kind, node.from, node.to, node.verb);
    for (int h = 0; h < length(phrase.heads); ++h) {
      for (int start = node.from; start <= word; ++start) {
        for (int end = word + 1; end <= node.to; ++end) {
          // One bit each for a verb in the head child, on the left and on the right.
          for (int verbs = node.verb; verbs <= 7 * node.verb; ++verbs) {
            const Node child = whole(phrase.heads[h], start, end, verbs & 1);
            const Node left{node.kind, kLeft, word - start, word - node.from, verbs >> 1 & 1, 0, h};
            const Node right{node.kind, kRight, end - word - 1, node.to - word - 1, verbs >> 2,
                             0,         h};
            const double before = lane(phrase, phrase.sides[kLeft].closed, left);
            const double after = lane(phrase, phrase.sides[kRight].closed, right);
            const double total = outside + phrase.head_scores[h] + before + after +
                                 score(child.kind, start, end, child.verb);
            if (!reaches(total)) continue;
            reach_child(phrase, child, total);
            reach_side(phrase, left, total - before);
            reach_side(phrase, right, total - after);
          }
        }
      }
    }
  }

  // Tries each constituent as the latest sister, after each earlier state.
  void open_sisters(const Node& node, double value) {
    const Phrase& phrase = phrase_of(node.kind);
    const Automaton& automaton = phrase.sides[node.side];
    const std::vector<int>& sisters = in_.moves(phrase, node.side).sisters;
    const int symbol = sisters[node.state], head = in_.kinds_[phrase.heads[node.head]].symbol;
    const double outside = value - lane(phrase, automaton.open, node);
    for (Node earlier{node.kind, node.side, node.from, node.from, 0, 0, node.head};
         earlier.to < node.to; ++earlier.to) {
      const auto [start, end] = in_.between(phrase, node.side, earlier.to, node.to);
      for (int kind = in_.first_kind_[start]; kind < in_.first_kind_[end]; ++kind) {
        if (in_.kinds_[kind].symbol != symbol) continue;
        for (int verbs = node.verb; verbs <= 3 * node.verb; ++verbs) {
          const Node child = whole(kind, start, end, verbs & 1);
          const double rest = outside + automaton.words[kind] + score(kind, start, end, child.verb);
          earlier.verb = verbs >> 1;
          // Every term is at most 0, so a partial sum can fail early.
          for (earlier.state = 0; reaches(rest) && earlier.state < length(sisters);
               ++earlier.state) {
            const int sister = sisters[earlier.state];
            double total = rest + lane(phrase, automaton.open, earlier);
            if (!reaches(total) || (sister != kNone && !in_.model_.may_modify(phrase.symbol, head,
                                                                              node.side, sister))) {
              continue;
            }
            total += std::log(in_.modifier(phrase, node.side, sister, head, earlier.verb, symbol,
                                           in_.tokens_[in_.kinds_[kind].token].tag));
            if (!reaches(total)) continue;
            reach_child(phrase, child, total);
            if (earlier.state > 0) reach(earlier, total);
          }
        }
      }
    }
  }

  const Inside& in_;
  double floor_;
  Guide guide_;
  Numbering<Node> nodes_;
  std::vector<double> values_;  // By node; infinite once it has been opened.
  std::priority_queue<std::pair<double, int>> queue_;
};

Guide Inside::guide(double floor, Clock& clock) const {
  return Descent(*this, floor - margin(floor)).run(clock);
}

}  // namespace ddnlp::lexicalized

// One direction of a word alignment. Each word links to one position or to none, and the state is
// the position last linked to, from -1 (the start) to `width` (the end):
//
//   best[j, p] = max(best[j-1, p] + null[j], choice[j, p] + max_q (best[j-1, q] + jump[p-q]))
//
//   choice[j, p] = link[j, p] + the adjacent scores of those of p - 1 and p + 1 that it takes
//
// A state that trails the best by more than the range of the jump scores can never catch up, and
// is dropped. The maximum stays exact, and a word costs the few states left instead of the width.
// Where many are left, those far away share one jump score and are maximised over once.
#pragma once

#include <memory>
#include <vector>

#include "factors/hypergraph.hpp"

namespace ddnlp::align {

// All scores are finite. Part j * width + p says that word j links to position p.
struct Chain {
  int words = 0, width = 0;
  std::vector<double> link, adjacent;  // By part. Without `adjacent`, a word has at most one link.
  std::vector<double> null;            // By word.
  std::vector<double> jumps;           // From -width - 1 to width + 1.

  [[nodiscard]] double jump(int distance) const { return jumps[distance + width + 1]; }
};

class ChainFactor final : public Factor {
 public:
  explicit ChainFactor(std::shared_ptr<const Chain> chain);

  [[nodiscard]] int size() const override { return chain_.words * chain_.width; }
  [[nodiscard]] double own_gain() const override { return own_gain_; }
  bool maximize(const Query& query, Answer& answer) override;
  bool maximize_own(std::span<const Fix> fixed, Clock& clock, Answer& answer) override;
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  std::shared_ptr<const Hypergraph> unfold(const Query& query) override;

 private:
  // A position for a word, with the best use of its neighbours.
  struct Choice {
    int position;
    double value;
  };
  // A word's choices, its score for no link, and its best choice.
  struct Row {
    int begin, end;
    double null;
    Choice best;
  };
  // `carried` is the state before, if the last word has no link.
  struct State {
    double value;
    int position, carried;
  };
  // Some states and their highest value.
  struct Range {
    int begin, end;
    double top;
  };

  // The highest value of a range's states up to this one, and from this one on.
  struct Running {
    double below, above;
  };

  void list_choices(const Query& query);
  // What a word gains by also taking this part, and whether it does.
  [[nodiscard]] double adjacent_gain(const Query& query, int part) const;
  [[nodiscard]] bool takes(const Query& query, int word, int position) const;
  // Viterbi from the first word (sign 1) or the last (sign -1). Leaves in before[j] the states
  // from which word j is reached, and returns those after all words, which may be none.
  Range sweep(int sign, int first_state, std::vector<Range>& before);
  Range advance(Range from, int word, int sign);
  void note_running_maxima(Range range);
  // The best arrival by a far jump. Narrows `from` to the states that are near.
  double arrive_from_afar(Range& from, int position, int sign) const;
  [[nodiscard]] double arrive(Range from, int position, int sign) const;
  [[nodiscard]] int best_origin(Range from, int position) const;
  void word_marginals(const Query& query, int word, std::span<double> on, std::span<double> off);

  std::shared_ptr<const Chain> owner_;
  const Chain& chain_;
  int near_;  // All longer jumps in one direction score the same.
  double best_jump_, jump_range_, own_gain_;
  std::vector<Choice> choices_;
  std::vector<Row> rows_;
  std::vector<double> gains_, through_;
  std::vector<State> states_;
  std::vector<Running> running_;
  std::vector<Range> from_left_, from_right_;
};

}  // namespace ddnlp::align

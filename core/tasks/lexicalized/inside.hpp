// The best score of every constituent, found without making any edge, to bound the chart.
//
// The grammar is the chart's but for its limit on unary chains, and scores are single precision.
// For a head word, its tag and a phrase label, each side's sisters form an automaton:
//
//   sisters[i, k]  = max over j of sisters[i, j] + whole[j, k] + the step's score
//   whole[h, k]    = max over i, j of left sisters[h, i] + whole[i, j] + right sisters[j, k]
//
// A step is the same for all head children and all starts i, but for the few events that training
// saw with that head child. So those two run along the vector lanes. O(n^4) time, O(n^3) space.
#pragma once

#include <vector>

#include "tasks/lexicalized/guide.hpp"

namespace ddnlp::lexicalized {

class Inside {
 public:
  // `events` has rows of phrase, side, latest sister, head child, verb, label and tag: each that
  // training saw, stops apart. `arc_scores`, in the code of Parts::kArcs, are at most 0. The model
  // must outlive this. Throws OutOfBudget if it would be too large.
  Inside(const Model& model, Sentence sentence, std::span<const int> events,
         std::span<const double> arc_scores, Clock& clock);

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] Sentence sentence() const { return {words_, emissions_}; }
  [[nodiscard]] std::span<const double> arc_scores() const { return arc_scores_; }
  // No parse scores more. kForbidden if there is none.
  [[nodiscard]] double ceiling() const;

  // Allows every constituent of every parse whose score reaches `floor`, which may be kForbidden.
  [[nodiscard]] Guide guide(double floor, Clock& clock) const;

 private:
  class Descent;

  // A parse takes under 100 roundings a word, each of 2^-24 times a partial sum. Those sums pass
  // the total in size by at most one back-off ratio, which is under 100.
  [[nodiscard]] double margin(double score) const { return 1e-5 * n_ * (100 + std::abs(score)); }

  struct Token {
    int word, tag;
  };
  // What the automata of one label and side share. State 0 has no sister yet.
  struct Moves {
    struct Move {
      int from, to, tag;  // States, and the new sister's head tag.
      float score;
      int head = kNone, verb = 0;
    };
    std::vector<int> sisters, state_of;
    std::vector<Move> after_any, after_sister, after_head;
  };
  // Distances count the words between the head word and a boundary. A row has a lane for each
  // start and head child.
  struct Automaton {
    std::vector<float> backoff, stops;  // By state, verb and head child.
    std::vector<Moves::Move> exact;     // `after_head` for this token, with `head` as a lane.
    std::vector<float> words;           // By kind: the score of a sister's head word.
    // By the end's distance: a row for each state and verb; and for each verb, after the stop.
    std::vector<std::vector<float>> open, closed;
  };
  struct Phrase {
    int token, symbol, kind;
    std::vector<int> heads;  // The kinds of its head children.
    std::vector<float> head_scores;
    std::array<Automaton, 2> sides;
    // By left distance, verb and head child: with the right sisters up to the current end.
    std::vector<float> halves;
  };
  // A token, and a symbol that it can head.
  struct Kind {
    int token, symbol, phrase;
  };

  void list_moves(std::span<const int> events);
  void list_phrases();
  void prepare(Phrase& phrase, int side) const;
  void extend(Phrase& phrase, int side, int distance);
  void step(Phrase& phrase, int side, int from, int to);
  void join_right(Phrase& phrase, int start, int inner_end, int end);
  void fill(int start, int end);

  [[nodiscard]] const Moves& moves(const Phrase& phrase, int side) const {
    return moves_[(phrase.symbol - model_.tags) * 2 + side];
  }
  [[nodiscard]] double modifier(const Phrase& phrase, int side, int sister, int head, int verb,
                                int symbol, int tag) const;
  // The score of a kind as the root.
  [[nodiscard]] double top_score(int kind) const;
  // The words between two distances.
  [[nodiscard]] IntPair between(const Phrase& phrase, int side, int from, int to) const;
  // By kind and verb.
  [[nodiscard]] std::size_t cell(int start, int end) const {
    return (start * (n_ + 1) + end) * 2 * kinds_.size();
  }

  const Model& model_;
  std::vector<int> words_;
  std::vector<double> emissions_, arc_scores_;
  int n_;
  std::vector<Moves> moves_;
  std::vector<Token> tokens_;
  std::vector<Kind> kinds_;
  std::vector<Phrase> phrases_;
  std::vector<int> first_kind_, first_phrase_;  // By word.
  std::vector<float> whole_, hooks_, backed_off_;
};

}  // namespace ddnlp::lexicalized

// What scores a translation forest's words: a language model, or one given translation.
#pragma once

#include "search/forests/forest.hpp"
#include "tasks/lm/ngram_model.hpp"

namespace ddnlp::forests {

// A weighted language model. An open state is the words h since the unknown history, for as long
// as a usable n-gram extends them to the left; usable means that the forest can write each of its
// bigrams. With all values weighted, so that either sign will do, and g ranging over usable
// n-grams:
//
//   lift(h)     = max(0, max over g with shorter(g) = h of backoff(g) + lift(g))
//   best(h w)   = max(lift(h) + p(h w), max over g with shorter(g) = h w of best(g))
//   score(h, w) = best(h w) if that is listed, else lift(h) + the model's score
class LanguageModelAutomaton final : public WordAutomaton {
 public:
  // `lm_words` has the model's number for each of the forest's words.
  LanguageModelAutomaton(const Forest& forest, const lm::NgramModel& model,
                         std::vector<int> lm_words, double weight);

  int start() const override { return start_; }
  Step step(int state, int word) const override { return move(state, word, true); }
  Step estimate(int state, int word) const override { return move(state, word, false); }
  Step narrow(int state, BitRows::Row next_words) const override;
  int memory() const override { return memory_; }
  std::optional<Patterns> patterns() const override;

 private:
  struct Ngram {
    lm::Context context;
    int shorter, next;
    double score, backoff;
    double lift = 0, best = kForbidden;
    int row = 0;  // Of `listed_` and `listed_left_`; 0 is empty.
    bool is_open = false;
    bool is_blocked = false;  // An n-gram that extends it to the left has a positive back-off.
  };

  void find_ngrams(const Forest& forest, const lm::NgramModel& model, std::vector<int> lm_words,
                   double weight);
  [[nodiscard]] Step move(int state, int word, bool is_optimistic) const;

  int memory_, start_ = 0, begin_kind_ = 0, kind_count_ = 0;
  std::vector<int> kinds_;      // By word. Words that the model cannot tell apart are of one kind.
  Numbering<IntPair> numbers_;  // By prefix and kind. N-gram i has the states i and, open, ~i.
  std::vector<Ngram> ngrams_;
  // The words that an n-gram lists, and those for which what is left of it can matter.
  BitRows listed_{0, 0}, listed_left_{0, 0};
};

// Accepts `words` alone, at the given score. A state is the number of words read.
class ForcedAutomaton final : public WordAutomaton {
 public:
  ForcedAutomaton(const Forest& forest, std::vector<int> words, double score);

  int start() const override { return 0; }
  Step step(int state, int word) const override;
  int memory() const override { return length(words_); }

 private:
  std::vector<int> words_;
  std::vector<char> occurs_;
  double score_;
};

}  // namespace ddnlp::forests

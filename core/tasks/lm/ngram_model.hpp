// A back-off n-gram model of any order, in the file's own log10 units:
//
//   score(h, w) = p(h w) if the n-gram is listed, else backoff(h) + score(h less its oldest word,
//   w)
//
// The n-grams form a trie. Missing prefixes and suffixes are filled in with the values that this
// rule gives them, which changes no score. Once built, the model may be shared by threads.
#pragma once

#include <span>
#include <vector>

#include "lists.hpp"
#include "numbering.hpp"

namespace ddnlp::lm {

// A history: the longest n-gram at its end that can affect a later score.
using Context = int;
inline constexpr Context kNoHistory = 0;

struct Step {
  double score;
  Context next;
};

// A word that a context lists, and the n-gram that they make.
struct Listed {
  int word;
  Context ngram;
};

// The n-grams of one order: `words` holds them end to end.
struct Ngrams {
  std::span<const int> words;
  std::span<const double> scores, backoffs;
};

class NgramModel {
 public:
  // orders[0] lists the words 0, 1, 2, ... in turn. Of a repeated n-gram, the first counts.
  NgramModel(std::span<const Ngrams> orders, int begin_word, int end_word);

  [[nodiscard]] int order() const { return order_; }
  [[nodiscard]] int word_count() const { return word_count_; }
  [[nodiscard]] int begin_word() const { return begin_word_; }
  [[nodiscard]] int end_word() const { return end_word_; }
  [[nodiscard]] Context sentence_start() const { return nodes_[begin_word_ + 1].context; }

  [[nodiscard]] Step step(Context context, int word) const {
    double skipped = 0;
    for (;; context = nodes_[context].shorter) {
      const int node = find(context, word);
      if (node >= 0) return {skipped + nodes_[node].score, nodes_[node].context};
      skipped += nodes_[context].backoff;
    }
  }
  [[nodiscard]] Step walk(Context context, std::span<const int> words) const;

  // What bounds need to know of a context. After a word that it does not list, the score is
  // backoff() more than from shorter(), and the next context is the same.
  [[nodiscard]] int words_in(Context context) const { return lengths_[context]; }
  [[nodiscard]] Context shorter(Context context) const { return nodes_[context].shorter; }
  [[nodiscard]] double backoff(Context context) const { return nodes_[context].backoff; }
  [[nodiscard]] bool lists(Context context, int word) const { return find(context, word) >= 0; }
  [[nodiscard]] std::span<const Listed> listed(Context context) const { return listed_[context]; }
  // The n-gram that a listed word makes, or else -1. It serves as a context too.
  [[nodiscard]] Context longer(Context context, int word) const { return find(context, word); }
  // The step that reads an n-gram's last word.
  [[nodiscard]] Step last_step(Context ngram) const {
    return {nodes_[ngram].score, nodes_[ngram].context};
  }
  // The most by which weight * score of the rest of a sentence, its end included, can be higher
  // from this context than from shorter(context).
  [[nodiscard]] double gain(Context context, double weight) const {
    return weight * (weight < 0 ? gains_[context].least : gains_[context].most);
  }

 private:
  struct Node {
    double score, backoff;
    int shorter;
    Context context;
  };
  struct Range {
    double least, most;
  };

  [[nodiscard]] int find(int prefix, int word) const {
    return prefix == kNoHistory ? word + 1 : numbers_.find({prefix, word});
  }
  int find_or_fill(int prefix, int word);
  void find_contexts();
  void find_gains();

  int order_, word_count_, begin_word_, end_word_;
  Numbering<IntPair> numbers_;  // Nodes, by prefix and last word.
  std::vector<Node> nodes_;
  std::vector<int> lengths_;
  std::vector<Range> gains_;
  Lists<Listed> listed_;
};

}  // namespace ddnlp::lm

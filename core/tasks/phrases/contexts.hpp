// An optimistic LM for one sentence: a sparse graph of the contexts that can stand at each source
// position, where the last phrase ended.
//
// A context has an edge only for the options whose first word it lists. For all others it backs
// off to a shorter context. Since a path may back off where the real model does not, the graph's
// best score is never below the real one, under a weight of either sign. Contexts of more than
// `most_words` words are left out: they count as their shorter form and the LM's gain().
#pragma once

#include <vector>

#include "numbering.hpp"
#include "search/paths/search_space.hpp"
#include "tasks/phrases/sentence.hpp"

namespace ddnlp::phrases {

class ContextGraph {
 public:
  // A kept context, by its number at its position, and the score of going to it.
  struct Link {
    int to;
    double score;
  };
  struct Kept {
    lm::Context context;
    Link backoff;  // To an earlier context. Number 0, the empty context, has none.
  };
  struct Edge {
    int from, to, option;
    double score;  // With the option's own.
  };

  // follows[end * spans + span] says that the span can be next after a phrase that ends at `end`.
  ContextGraph(const Sentence& sentence, std::vector<char> follows, int most_words);
  // Returns false if that takes more than `most_edges`.
  bool build(std::size_t most_edges, Clock& clock);

  [[nodiscard]] std::size_t bytes() const;
  [[nodiscard]] std::span<const Kept> kept(int end) const { return kept_[end]; }
  [[nodiscard]] std::span<const Edge> edges(int end, int span) const { return edges_[end][span]; }
  // The kept context that stands for any context, and what to add to its score for a bound.
  [[nodiscard]] Link find(int end, lm::Context context) const;

 private:
  // An option's word when nothing is known to come before the option: the context after that word,
  // and the LM's score of the later words.
  struct Alone {
    lm::Context context;
    double rest;
  };

  Link reach(int end, lm::Context context);
  void begin_edges(int end, lm::Context context);
  Link finish_option(int option, lm::Context context);
  [[nodiscard]] bool follows(int end, int option) const {
    return follows_[end * sentence_.spans.size() + sentence_.options[option].span];
  }
  void index_options();
  void score_alone();

  const Sentence& sentence_;
  std::vector<char> follows_;
  int most_words_;
  // The options that can follow each position, by their first word in the sentence's numbering.
  std::vector<int> local_word_;
  std::vector<Lists<int>> starting_;
  std::vector<std::vector<int>> first_words_, wordless_;
  std::vector<Alone> alone_;       // By item of the sentence's lm_targets.
  std::vector<Link> alone_links_;  // By option: where it leads from the empty context, once known.

  Numbering<IntPair> reached_;
  std::vector<Link> links_;
  std::vector<std::vector<Kept>> kept_;
  // By position. Until build() finishes an edge, it has read one word and `to` is the LM's context.
  std::vector<std::vector<Edge>> unsorted_;
  std::vector<Lists<Edge>> edges_;
  std::size_t edge_count_ = 0;
};

}  // namespace ddnlp::phrases

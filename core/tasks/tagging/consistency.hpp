// Corpus-level tagging (Rush, Reichart, Collins and Globerson, 2012):
//
//   maximise  the sentences' tagger scores - penalty * the linked words that lack their type's
//             commonest tag
//
// Most tags are settled before the engine starts. Where a tagging leaves its sentence's best one
// and later rejoins it, going back would save the detour's loss and cost at most the penalty for
// each linked word on it. So only detours that lose no more than that are kept, and a sentence
// falls into short stretches of doubt, each a factor of its own.
#pragma once

#include <memory>
#include <vector>

#include "engine/problem.hpp"
#include "factors/trigram.hpp"

namespace ddnlp::tagging {

struct LinkedSentence {
  // `word_types` is negative for a word that is not linked. Throws OutOfBudget if it is too large.
  LinkedSentence(std::shared_ptr<const Trigrams> model, std::span<const double> emissions,
                 std::vector<int> word_types, double penalty);

  // For each word that has several candidates: its place, its best tag, their number, and they.
  [[nodiscard]] std::vector<int> doubts() const;

  std::vector<int> types;
  std::vector<int> best;  // The tagger's own tags; empty if it allows none.
  double score = 0;       // Of those.
  std::vector<TrigramStep> steps;
  Lists<int> candidates;  // By word, in order: the tags that some step gives it.
};

// Sentences that share no type with any other. Part 0 is always on, and scores what is settled.
// The rest are the candidates of the words that have several.
class Component {
 public:
  Component(std::vector<std::shared_ptr<const LinkedSentence>> sentences, double penalty);

  [[nodiscard]] const std::vector<double>& scores() const { return scores_; }
  void add_factors(Problem& problem) const;
  // The tags of all the words when these parts are on. A word with none on has its tagger's.
  [[nodiscard]] std::vector<int> tags(std::span<const int> on) const;
  // The score of the tagger's own tags.
  [[nodiscard]] double independent_score() const { return independent_score_; }

 private:
  struct Place {
    int first_part;  // -1 if the word is settled.
    std::span<const int> candidates;
    int best;
  };
  struct Piece {
    std::shared_ptr<const Hypergraph> graph;
    std::vector<int> scope;
  };

  void add_stretches(const LinkedSentence& sentence, std::span<const Place> places);
  void add_type(std::span<const int> words);

  std::vector<std::shared_ptr<const LinkedSentence>> sentences_;
  double penalty_, independent_score_ = 0;
  std::vector<Place> places_;  // By word.
  std::vector<double> scores_{0.0};
  std::vector<Piece> stretches_, agreements_;
};

}  // namespace ddnlp::tagging

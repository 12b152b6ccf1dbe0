// Linear models over hashed features, and their training steps. Python owns the weight tables.
#pragma once

#include <span>
#include <vector>

#include "tasks/dependency/features.hpp"

namespace ddnlp::dependency {

// Both are by word, from the root. `tags` has places in Sentence::tag_rows, or is empty for each
// word's first.
struct Analysis {
  std::span<const int> heads, tags;
};

// The rows of the word's head and of the word.
Part tagged_arc(const Sentence& sentence, const Analysis& analysis, int word);
// Those of each arc, under each tag of its head and then of its dependent.
std::vector<Part> tagged_arcs(const Sentence& sentence, const Arcs& arcs);

// A table under training, and the sum of each weight's squared gradients.
struct Training {
  std::span<float> weights, history;
};

// The first-order score of every arc, by head and dependent.
std::vector<double> arc_scores(const Templates& templates, const Weights& table,
                               const Sentence& sentence);
// An AdaGrad step on the log probability of the tree under those scores.
void learn_arcs(const Templates& templates, Training training, const Sentence& sentence,
                std::span<const int> heads, float rate);

// Logistic regression for each word, over the features of the arc from its head. A feature has a
// run of weights, one for each column, and a class scores the sum of its columns: a tag can share
// its part of speech and its case with others. The table has 2^k + columns entries.
class Classifier {
 public:
  Classifier(Templates templates, Lists<int> classes, int columns)
      : templates_(std::move(templates)), classes_(std::move(classes)), columns_(columns) {}

  [[nodiscard]] const Templates& templates() const { return templates_; }
  [[nodiscard]] int columns() const { return columns_; }
  [[nodiscard]] int class_count() const { return length(classes_); }

  // By word and class. The table holds codes, as in Weights.
  [[nodiscard]] std::vector<float> scores(std::span<const std::int8_t> codes, float scale,
                                          const Sentence& sentence,
                                          std::span<const int> heads) const;
  // By arc and class, times `weight`. `places` says of each
  // class whether it may stand below a word, and below the root.
  [[nodiscard]] std::vector<double> log_probabilities(std::span<const std::int8_t> codes,
                                                      double scale, std::span<const int> places,
                                                      const Sentence& sentence,
                                                      std::span<const Part> arcs,
                                                      double weight) const;
  // An AdaGrad step for each word, which hides each feature with the probability `dropout`.
  void learn(Training training, const Sentence& sentence, const Analysis& analysis,
             std::span<const int> gold, float rate, float dropout, std::uint32_t seed) const;

 private:
  void score_word(std::span<const float> table, std::span<const std::uint32_t> hashes,
                  std::span<float> columns, float* scores) const;

  Templates templates_;
  Lists<int> classes_;
  int columns_;
};

}  // namespace ddnlp::dependency

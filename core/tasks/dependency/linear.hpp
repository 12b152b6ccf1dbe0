// Linear models over hashed features, and their training steps. Python owns the weight tables.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "tasks/dependency/features.hpp"

namespace ddnlp::dependency {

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

// The parser's scores. An arc also loses what its log prior lacks of a floor, so that arcs too
// unlikely to have been seen in training cannot win by chance when nothing is pruned.
class FeatureScorer final : public PartScorer {
 public:
  FeatureScorer(std::span<const Templates> templates, const Weights& table,
                const Sentence& sentence, double prior_floor);

  // From now on, an arc that is not in this tree scores 1 more, and some features are hidden.
  void practise(std::span<const int> gold, float dropout, std::uint32_t seed);
  double score(const Part& part) override;
  // After practise(): a MIRA step of at most `limit` from `predicted` towards the gold tree, in
  // AdaGrad's metric. `timed` gains the change times `time`, which gives the average over time.
  void learn(Training training, std::span<float> timed, std::span<const int> predicted, float limit,
             float time);
  [[nodiscard]] Kinds kinds() const { return kinds_; }

 private:
  Weights table_;
  const Sentence& sentence_;
  double prior_floor_;
  Kinds kinds_{0};
  std::array<std::optional<Features>, kKindCount> features_;
  std::span<const int> gold_;
};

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

  // By word and class.
  [[nodiscard]] std::vector<float> scores(std::span<const float> table, const Sentence& sentence,
                                          std::span<const int> heads) const;
  // An AdaGrad step for each word, which hides each feature with the probability `dropout`.
  void learn(Training training, const Sentence& sentence, std::span<const int> heads,
             std::span<const int> gold, float rate, float dropout, std::uint32_t seed) const;

 private:
  void score_word(std::span<const float> table, std::span<const std::uint32_t> hashes,
                  std::span<float> columns, float* scores) const;

  Templates templates_;
  Lists<int> classes_;
  int columns_;
};

}  // namespace ddnlp::dependency

// The parser's scores, and its training step. Python owns the table of weights.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "tasks/dependency/candidates.hpp"
#include "tasks/dependency/linear.hpp"

namespace ddnlp::dependency {

struct ParserTemplates {
  std::vector<Templates> of_parts;
  double prior_floor;
};

// An arc also loses what its log prior lacks of a floor, so that arcs too unlikely to have been
// seen in training cannot win by chance when nothing is pruned. The arguments must outlive this.
class FeatureScorer final : public PartScorer {
 public:
  FeatureScorer(const ParserTemplates& model, const Weights& table, const Sentence& sentence);

  // From now on, an arc that is not in this tree scores 1 more, and some features are hidden.
  void practise(std::span<const int> gold, float dropout, std::uint32_t seed);
  // An arc may name the rows of alternative tags.
  void score(std::span<const Part> parts, double* scores) const override;
  [[nodiscard]] double score(const Analysis& analysis) const;
  // For each of tagged_arcs(): what its tags add to the score of the arc under the first tags.
  [[nodiscard]] std::vector<double> tag_changes(const Candidates& candidates) const;
  // After practise(): a MIRA step of at most `limit` from `predicted` towards `gold`, in AdaGrad's
  // metric. `lead` is by how much the tagger's scores and the tags' costs favour `predicted`.
  // `timed` gains the change times `time`, which gives the average over time.
  void learn(Training training, std::span<float> timed, const Analysis& gold,
             const Analysis& predicted, double lead, float limit, float time);
  [[nodiscard]] Kinds kinds() const { return kinds_; }
  [[nodiscard]] const Sentence& sentence() const { return sentence_; }
  // Empty before practise().
  [[nodiscard]] std::span<const int> gold() const { return gold_; }

 private:
  [[nodiscard]] std::vector<double> scores_of(std::span<const Part> parts) const;
  [[nodiscard]] std::vector<Part> parts_of(const Analysis& analysis) const;

  const ParserTemplates& model_;
  Weights table_;
  const Sentence& sentence_;
  Kinds kinds_{0};
  std::array<std::optional<Features>, kKindCount> features_;
  std::vector<int> gold_;
};

}  // namespace ddnlp::dependency

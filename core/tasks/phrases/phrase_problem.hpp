// Phrase-based decoding as a problem over paths. Its parts are the source words.
//
// Under the first-gap rule a coverage is a gap and a window of bits, so at the usual distortion
// limits there are only some hundred coverage nodes a word. The bound then comes from true coverage
// and an optimistic LM, and needs no multipliers. Otherwise it comes from the count relaxation.
#pragma once

#include "search/paths/path_solver.hpp"
#include "tasks/phrases/phrase_space.hpp"

namespace ddnlp::phrases {

class PhraseProblem final : public PathProblem {
 public:
  explicit PhraseProblem(Sentence sentence) : sentence_(std::move(sentence)), future_(sentence_) {}

  const Lists<int>& outputs() const override { return sentence_.targets; }
  double gain() const override;
  Space estimated() override;
  Bounded bounded(int level, const SearchBudget& budget) override;
  std::unique_ptr<PathProblem> narrower() const override;

  std::vector<double> part_estimates() const override;
  void parts(int label, std::vector<int>& used) const override;
  Space relaxed(const Query& query, bool tight, const SearchBudget& budget) override;
  Space priced(std::span<const double> part_scores, const SearchBudget& budget) override;
  double rescore(std::span<const int> labels) override;

 private:
  void use_graph(Form form);
  // Bounds from the count relaxation, for a finer form.
  Space refine_count(Form form, const WordSet& hard, std::span<const double> word_scores,
                     const SearchBudget& budget);

  Sentence sentence_;
  FutureScores future_;
  // The graph that the bounds are computed on.
  std::shared_ptr<CoverageGraph> graph_;
  Form form_ = Form::kExact;
  std::unique_ptr<Outside> outside_;
};

}  // namespace ddnlp::phrases

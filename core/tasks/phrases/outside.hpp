// Upper bounds on the rest of a derivation, for each coverage node v and kept LM context c:
//
//   rest[v, c] = max(backoff(c) + rest[v, shorter c],
//                    max over arcs v -> u and their span's edges c -> d of
//                        jump + the span's word scores + edge + rest[u, d])
//
// With lexicalised reordering there is one value for each orientation of the next phrase, so that
// the last phrase's forward score needs no place in the state.
#pragma once

#include <memory>
#include <vector>

#include "tasks/phrases/contexts.hpp"
#include "tasks/phrases/coverage.hpp"

namespace ddnlp::phrases {

class Outside {
 public:
  // Null if the tables would not fit the budget, or a pass would take more than `most_work` steps.
  // `graph` outlives the result, and has no coarser graph.
  static std::unique_ptr<Outside> make(const Sentence& sentence, CoverageGraph& graph,
                                       int context_words, double most_work,
                                       const SearchBudget& budget);

  // Fills the table. `span_scores` is what each span earns beside the model's score.
  void compute(std::span<const double> span_scores, Clock& clock);

  [[nodiscard]] const ContextGraph& contexts() const { return *contexts_; }
  [[nodiscard]] double work() const { return work_; }
  [[nodiscard]] std::size_t bytes() const {
    return graph_.bytes() + contexts_->bytes() + cells_ * sizeof(double);
  }

  // The bound at a node that is not final, after a phrase with these forward scores.
  [[nodiscard]] double rest(int node, int context, const ByOrientation& forward) const {
    const double* cell = &table_[rows_[node] + context * width_];
    return width_ == 1 ? cell[0] : best_of(cell, forward);
  }

 private:
  Outside(const Sentence& sentence, CoverageGraph& graph)
      : sentence_(sentence), graph_(graph), width_(sentence.has_reordering ? kOrientations : 1) {}

  static double best_of(const double* cell, const ByOrientation& forward) {
    return std::max({cell[0] + forward[0], cell[1] + forward[1], cell[2] + forward[2]});
  }
  void fill(int node, std::span<const double> span_scores);

  const Sentence& sentence_;
  CoverageGraph& graph_;
  int width_;
  std::unique_ptr<ContextGraph> contexts_;
  std::vector<std::size_t> rows_;
  std::vector<int> order_;  // Later nodes first.
  std::size_t cells_ = 0;
  double work_ = 0;
  std::unique_ptr<double[]> table_;
};

}  // namespace ddnlp::phrases

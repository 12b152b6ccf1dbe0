// Derivations as paths. A state is a coverage node, the LM's context, the last option as far as
// its forward scores go, and the words written where the output is forced. Labels are options.
#pragma once

#include <vector>

#include "search/paths/search_space.hpp"
#include "tasks/phrases/outside.hpp"

namespace ddnlp::phrases {

// What each option is likely to score, alone, and the best sum of those over any run of words.
class FutureScores {
 public:
  explicit FutureScores(const Sentence& sentence);
  [[nodiscard]] double of_span(int span) const { return of_span_[span]; }
  [[nodiscard]] double of_run(int start, int end) const { return of_run_[start * stride_ + end]; }
  [[nodiscard]] double of_gaps(const WordSet& covered) const;

 private:
  int words_, stride_;
  std::vector<double> of_span_, of_run_;
};

class PhraseSpace final : public SearchSpace {
 public:
  // Where `rest` comes from: `future` for estimates, or `outside` for bounds.
  struct Guide {
    const FutureScores* future = nullptr;
    const Outside* outside = nullptr;
    // By word and by span, the extra scores under which `outside` was computed.
    std::vector<double> word_scores = {}, span_scores = {};
    // Whether paths earn them. If not, the graph is exact, and they are taken out of the bounds.
    bool earns_scores = false;
  };

  // `outside` is over the graph itself or over its coarser one.
  PhraseSpace(const Sentence& sentence, std::shared_ptr<CoverageGraph> graph, Guide guide);

  SearchState start() override;
  void expand(const SearchState& state, std::vector<Move>& moves) override;
  int stage(const SearchState& state) const override { return (*graph_)[state[0]].count; }
  std::size_t bytes() const override;

 private:
  // An option after one LM context.
  struct Scored {
    double score, offset;
    lm::Context next;
    int kept;  // The context that bounds `next`, given `offset`.
  };

  const Scored* scored(lm::Context context, int span);
  double estimate(int node);
  [[nodiscard]] bool fits_forced(int option, int written, bool is_last) const;

  const Sentence& sentence_;
  std::shared_ptr<CoverageGraph> graph_;
  Guide guide_;
  std::vector<int> same_forward_;  // By option: the first with its forward scores.
  std::vector<double> estimates_;
  Numbering<IntPair> cached_;
  std::vector<int> first_scored_;
  std::vector<Scored> scored_;
};

}  // namespace ddnlp::phrases

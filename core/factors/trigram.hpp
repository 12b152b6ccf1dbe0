// Best tag sequence under a trigram model with back-off:
//
//   best[i, b, c] = emit[i, c] + max over a of (best[i-1, a, b] + move(a, b, c))
//   move(a, b, c) = the listed trigram's score, or else backoff[a, b] + bigram[b, c]
//
// A listed score is never below the backed-off one, so the back-off is maximised over a once for
// all c. A word then costs the tag pairs and listed trigrams, not the cube of the tag count.
#pragma once

#include <memory>
#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

// Tag number `tags` is the sentence boundary. Immutable, so threads may share it.
class Trigrams {
 public:
  struct Listed {
    int tag;
    double score;
  };

  // `triples` holds sorted rows (a, b, c); the two matrices have tags + 1 rows and columns.
  Trigrams(int tags, std::span<const double> bigram, std::span<const double> backoff,
           std::span<const int> triples, std::span<const double> scores);

  [[nodiscard]] int tags() const { return tags_; }
  [[nodiscard]] int pair(int a, int b) const { return a * (tags_ + 1) + b; }
  [[nodiscard]] double move(int a, int b, int c) const;

 private:
  friend class TrigramFactor;
  int tags_;
  std::vector<double> bigram_, backoff_;
  Lists<Listed> listed_;
  std::vector<double> gain_;  // By context: the most that move(a, b, c) exceeds bigram[b, c].
  double best_move_;          // No move's positive terms add up to more.
};

// Word `word` gets the tag c after a and b. Two more steps follow the last word, over boundaries.
struct TrigramStep {
  int word, a, b, c;
  double score;  // The move and the emission.
};

// Part i * tags + t says that word i has tag t.
class TrigramFactor final : public Factor {
 public:
  TrigramFactor(std::shared_ptr<const Trigrams> model, std::span<const double> emissions);

  [[nodiscard]] int size() const override { return length(emissions_); }
  [[nodiscard]] double own_gain() const override { return own_gain_; }
  bool maximize(const Query& query, Answer& answer) override;
  Pruned prune(const Query& query, const PruneRequest& request) override;
  std::shared_ptr<const Hypergraph> unfold(const Query& query) override;
  // In order, the steps of `path`, which the query allows, and of each detour that leaves it,
  // rejoins it, and is worth at least as much under the query as the stretch that it replaces.
  std::vector<TrigramStep> detours(const Query& query, std::span<const int> path);

 private:
  // The lattice has a column a word, and two of boundaries at each end.
  bool list_candidates(const Query& query);
  // `after_column` may change a column's values before the next one reads them.
  bool forward(const Query& query, const std::function<void(int)>& after_column = {});
  Pruned lattice(const Query& query, double floor, int edge_limit);
  // best[column, b, c], for places b and c among the candidates of column - 1 and column.
  [[nodiscard]] int state(int column, int b, int c) const {
    return first_state_[column] + b * length(candidates_[column]) + c;
  }
  [[nodiscard]] int last_column() const { return words_ + 3; }
  [[nodiscard]] int part(int column, int tag) const { return (column - 2) * model_->tags() + tag; }
  [[nodiscard]] bool is_word(int column) const { return column >= 2 && column < words_ + 2; }
  [[nodiscard]] double move(int column, int a, int b, int c) const;
  // A quick upper bound on move(), or NaN.
  [[nodiscard]] double most(int column, int a, int b, int c) const;

  std::shared_ptr<const Trigrams> model_;
  std::vector<double> emissions_;
  int words_;
  double own_gain_;
  Lists<int> candidates_;
  std::vector<int> first_state_;
  std::vector<double> best_;
  // The query that best_ answers, if any.
  std::vector<double> scores_;
  std::vector<Fix> fixed_;
};

}  // namespace ddnlp

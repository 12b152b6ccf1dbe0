#pragma once

#include <optional>

#include "factors/cky/chart.hpp"
#include "factors/hypergraph_factor.hpp"

namespace ddnlp {

// The parses of one sentence. Part i * tag_count + t says that word i has tag t.
// An answer's labels are the visible nodes in preorder, each as label * (words + 1) + width;
// a word's tag t has width 0.
//
// The chart only bounds: answers come from the forest that reaches a floor under those bounds,
// in double precision.
class CkyFactor final : public Factor {
 public:
  CkyFactor(std::shared_ptr<const ChartGrammar> grammar, Lists<Leaf> leaves,
            std::span<const RequiredBracket> brackets, ChartSettings settings)
      : leaves_(std::move(leaves)),
        chart_(std::move(grammar), length(leaves_), brackets, settings) {}

  [[nodiscard]] int size() const override { return chart_.words() * chart_.grammar().tag_count; }
  [[nodiscard]] bool costly() const override { return true; }
  bool maximize(const Query& query, Answer& answer) override;
  Pruned prune(const Query& query, const PruneRequest& request) override;
  std::shared_ptr<const Hypergraph> unfold(const Query& query) override {
    return prune(query, {kForbidden, 1}).factor->unfold(query);
  }

 private:
  friend class ForestBuilder;
  void fill(const Query& query);
  void refine(Clock& clock);
  [[nodiscard]] bool is_too_low(double floor) const;
  [[nodiscard]] bool allows(const Query& query, int word, int tag) const;

  Lists<Leaf> leaves_;
  Chart chart_;
  // The query that the chart was filled for.
  std::vector<double> scores_;
  std::vector<Fix> fixed_;
  std::vector<int> forced_tag_;
  // Each word's best leaf is shifted to 0, so that no term is positive.
  std::vector<double> shift_;
  double total_shift_ = 0, shift_magnitude_ = 0;
};

}  // namespace ddnlp

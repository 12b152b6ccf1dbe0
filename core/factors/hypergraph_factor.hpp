#pragma once

#include <memory>
#include <vector>

#include "factors/hypergraph.hpp"

namespace ddnlp {

// The derivations of a hypergraph whose edges use parts 0 to size - 1.
class HypergraphFactor final : public Factor {
 public:
  HypergraphFactor(int size, std::shared_ptr<const Hypergraph> graph)
      : size_(size), graph_(std::move(graph)) {}
  HypergraphFactor(int size, int node_count, int root, const EdgeList& edges)
      : HypergraphFactor(size, std::make_shared<Hypergraph>(node_count, root, edges)) {}

  [[nodiscard]] int size() const override { return size_; }
  [[nodiscard]] double own_gain() const override { return graph_->gain(); }
  bool maximize(const Query& query, Answer& answer) override { return solve(query, false, answer); }
  bool maximize_own(std::span<const Fix> fixed, Clock& clock, Answer& answer) override {
    return solve({std::vector<double>(fixed.size()), fixed, clock}, true, answer);
  }
  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override;
  Pruned prune(const Query& query, const PruneRequest& request) override;
  void enumerate(const Query& query, const std::function<bool(const Answer&)>& visit) override;
  std::shared_ptr<const Hypergraph> unfold(const Query&) override { return graph_; }

 private:
  [[nodiscard]] const Hypergraph& current() const { return tightened_ ? *tightened_ : *graph_; }
  bool solve(const Query& query, bool exactly, Answer& answer);
  // A forced part that `answer` uses more than once, or -1.
  int repeated_forced_part(const Query& query, const Answer& answer);

  int size_;
  std::shared_ptr<const Hypergraph> graph_;
  // Forcing a part that derivations can repeat takes a larger graph, which remembers its use.
  std::vector<int> used_once_;
  std::unique_ptr<Hypergraph> tightened_;
  Viterbi viterbi_;
  Answer scratch_;
  std::vector<int> forced_;
};

}  // namespace ddnlp

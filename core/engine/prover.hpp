#pragma once

#include "engine/dual.hpp"
#include "engine/proof.hpp"

namespace ddnlp {

// Writes one search's part of the log. A dual step lists how its point differs from the last one
// on the way from the root. Without a log, every method does nothing.
class Prover {
 public:
  Prover(const Dual& dual, ProofLog* log) : dual_(dual), log_(log) { restart(); }

  [[nodiscard]] ProofLog* log() const { return log_; }
  [[nodiscard]] ProofNode* root() const { return root_; }

  // Begins another tree for the whole problem.
  void restart();
  // Goes on at a node, with the dual loaded as it was at the last split on the way there.
  void enter(ProofNode* node);

  // The dual's point gives the lowest bound so far. It is kept aside, since most are soon beaten.
  void note_bound(double bound);
  // Logs the point that was kept aside.
  void finish();
  // The dual's point has pruned the branch, whose bound is now this.
  void add_pruning(double bound);
  void add(ProofStep step);
  // Returns the node, whose halves are now made.
  ProofNode* split(int part);

 private:
  ProofStep step_to(std::span<const double> weights, std::span<const double> multipliers,
                    double bound);

  const Dual& dual_;
  ProofLog* log_;
  ProofNode *root_ = nullptr, *node_ = nullptr;
  std::vector<double> weights_, multipliers_;  // As the log has them.
  std::vector<double> aside_weights_, aside_multipliers_, changed_;
  double aside_bound_ = kInfinity;
};

}  // namespace ddnlp

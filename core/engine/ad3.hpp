// AD3: the alternating directions method of multipliers on the dual (Martins et al., 2015).
//
//   q[factor] = the factor's marginals nearest to p + weights / penalty
//   p[part]   = the mean of q over the factors and rows that have the part
//   weights  -= penalty * (q - p)
//
// A row takes part like a factor, with the knapsack polytope's projection. A factor is skipped
// while its weights and p stand still. Rows leave out the parts that can only do harm.
// A lone part, which has no factor, brings what the rows leave of its score into the update of p.
#pragma once

#include "engine/active_set.hpp"
#include "engine/relaxation.hpp"
#include "engine/worklist.hpp"

namespace ddnlp {

class Ad3 final : public Relaxation {
 public:
  explicit Ad3(Dual& dual);

  void start(const WarmStart& warm) override;
  bool advance(double value, double target, Patience patience) override;
  [[nodiscard]] bool bound_is_due() const override { return iteration_ >= next_bound_; }
  void publish() override;
  [[nodiscard]] double step() const override { return penalty_; }
  [[nodiscard]] int solved() const override;
  std::span<const double> marginals() override { return consensus_; }

 private:
  // Blocks are the factors, then the rows. Their slots are numbered likewise.
  [[nodiscard]] int first_slot(int block) const { return block_starts_[block]; }
  void begin();
  void notice_fixings();
  void wake_all();
  void project_factor(int f, int size);
  void project_row(int row, int first, int size);
  [[nodiscard]] bool is_harmful(int part) const;
  void project_block(int block);
  void project_free_pairs(int count);
  void project_awake_blocks();
  void update_consensus();
  void adapt_penalty();
  bool has_stalled(double value, double target, Patience patience);

  Dual& dual_;
  const Problem& problem_;
  std::vector<int> block_starts_, slot_part_;
  struct Link {
    int slot, block;
  };
  Lists<Link> links_;  // By part.

  std::vector<double> weights_, local_;  // By slot.
  std::vector<double> coefficients_;     // By slot, from the first row's on.
  std::vector<double> rooms_;            // By row: its limit, less its parts that are fixed on.
  std::vector<char> is_lone_;            // By part.
  std::vector<char> is_count_;           // By row: all its coefficients are 1 or -1.
  std::vector<int> blocks_;              // All but the factors of lone parts.
  std::vector<double> consensus_;        // By part.
  std::vector<double> multipliers_;      // By row.
  std::vector<Fix> known_fixings_;
  std::vector<std::unique_ptr<ActiveSet>> active_sets_;
  double penalty_ = 0, primal_residual_ = 0, dual_residual_ = 0;

  // Pair factors are the commonest, so those with both parts free are projected here.
  std::vector<int> awake_pairs_;
  std::vector<char> is_free_pair_;  // By block.

  Worklist awake_, moving_;  // Blocks, and parts.
  std::span<const int> visited_blocks_;
  std::vector<short> unpublished_;
  std::vector<double> point_, projected_, scratch_;

  bool has_marginals_ = false;
  int iteration_ = 0, next_bound_ = 0, next_adaptation_ = 0, adaptations_ = 0, mark_iteration_ = 0;
  double lowest_ = 0, mark_ = 0;
};

}  // namespace ddnlp

// AD3's quadratic step for a factor that can only maximise (Martins et al., 2015).
//
// The marginals are a mixture of a few answers y, with shares v that sum to 1 and minimise
//
//   |sum of v y - point|^2 / 2 - sum of v own(y) / penalty
//
// The factor proposes the answer that the mixture lacks most, and the shares are solved again.
// The answers stay from step to step, and between branches where they still obey the fixings.
#pragma once

#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

class ActiveSet {
 public:
  // Drops the answers that break these fixings.
  void restrict(std::span<const Fix> fixed);

  // As Factor::project, with at most `proposals` new answers. Returns true if the result is exact.
  // `scratch` has the factor's size.
  bool project(Factor& factor, const Query& point, double penalty, int proposals,
               std::span<double> marginals, std::span<double> scratch);

 private:
  struct Member {
    Answer answer;
    double share = 0;
    double pull = 0;               // y . point + own / penalty
    std::vector<double> cholesky;  // Its row of L, where L L' = the answers' inner products + 1.
  };

  void solve_lower(std::span<double> values) const;
  void solve_upper(std::span<double> values) const;
  bool add(std::span<double> scratch, double pull);
  void remove(int member);
  void rebalance();

  // Members past count_ are kept for their memory.
  std::vector<Member> members_;
  int count_ = 0;
  std::vector<double> first_, second_;
  Answer proposal_;
};

}  // namespace ddnlp

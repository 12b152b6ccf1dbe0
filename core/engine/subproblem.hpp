// A branch rewritten as problems of their own, which the search then solves like any other.
#pragma once

#include <algorithm>
#include <optional>

#include "engine/proof.hpp"
#include "engine/relaxation.hpp"

namespace ddnlp {

struct Subproblem {
  Problem problem;
  std::vector<int> origin;  // By part: the branch's part, or -1 for one that was added.
  // Where the branch's relaxation stood.
  std::vector<double> weights, multipliers;
  WarmStart warm;
  // For proofs: a component's rows as the branch numbers them, or what tightening added.
  std::vector<int> rows{};
  Clusters clusters{};
};

// The branch's free parts, as connected components: no factor or row has parts of two.
class Components {
 public:
  explicit Components(const Dual& dual);

  [[nodiscard]] int count() const { return length(sizes_); }
  [[nodiscard]] int largest() const { return sizes_.empty() ? 0 : std::ranges::max(sizes_); }

  // Needs the dual just evaluated. An answer's score is `constant` plus its scores in the
  // components.
  std::vector<Subproblem> build(const WarmStart& warm, double& constant) const;

 private:
  const Dual& dual_;
  std::vector<int> component_of_;  // By part, or -1 if it is fixed.
  std::vector<int> sizes_;
};

// The problem with added clusters over short cycles of factors whose parts are fractional. A
// cluster makes its factors agree on their whole answers, not just part by part (Sontag et al.,
// 2008). Gives nothing if there is no such cycle.
std::optional<Subproblem> tighten(const Dual& dual, const WarmStart& warm);

}  // namespace ddnlp

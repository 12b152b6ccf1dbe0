#pragma once

#include <set>
#include <vector>

#include "engine/best_list.hpp"
#include "engine/dual.hpp"

namespace ddnlp {

// The best answers to a problem so far. Every factor and constraint has accepted each of them.
class Incumbents : public BestList {
 public:
  Incumbents(const Layout& layout, int keep);

  // True if a branch with this bound needs no more work.
  [[nodiscard]] bool closes(double bound) const;
  // The least tolerance that can apply while the threshold rises to `bound`.
  [[nodiscard]] double tolerance_up_to(double bound) const;
  // For a component of a larger problem: what it must beat, and its share of the tolerance.
  void narrow(double cutoff, double tolerance) {
    set_cutoff(cutoff);
    tolerance_ = tolerance;
  }

  // Offers the answers of the branch that have exactly these parts on.
  void offer(const Dual& dual, std::span<const int> parts);
  // Rounds: fixes the parts whose `marginals`, if given, are whole, and then solves the factors in
  // turn from `lead`, each around the earlier ones' answers. Gives up at a costly one.
  void offer_completion(const Dual& dual, int lead, std::span<const double> marginals = {});

  // Call when the factors have regained answers that they lacked, so that parts are tried again.
  void forget_offers() { enumerated_.clear(); }

 private:
  // Extends assignment_ over factor f, and adds the factor's own terms to own_.
  bool extend(const Dual& dual, int f, bool solve_costly);
  Query conditioned(const Dual& dual, int f);
  bool extend_any(const Dual& dual, int f, bool solve_costly);
  void clear_own();
  void finish(const Dual& dual);
  // Sets own_ again, without the weights, whose rounding may have chosen the wrong derivations.
  void rescore_factors(const Dual& dual);

  const Layout& layout_;
  std::optional<double> tolerance_;
  std::set<std::vector<int>> enumerated_;
  std::vector<Fix> assignment_, local_;
  Sum own_;
  // The scores of pairs with both parts on. An exact sum is slow, so they join own_ at the end.
  std::vector<double> pair_owns_;
  std::size_t paid_pairs_ = 0;
  Answer scratch_, labelled_;
};

}  // namespace ddnlp

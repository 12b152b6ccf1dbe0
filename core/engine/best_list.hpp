#pragma once

#include <functional>
#include <map>
#include <set>
#include <vector>

#include "engine/solve.hpp"

namespace ddnlp {

// The k best answers found so far.
class BestList {
 public:
  // Solutions with the same identity are one answer, which gets the better score.
  using Identity = std::function<std::vector<int>(const Solution&)>;

  // Without an identity, solutions differ if their parts or their labels do.
  explicit BestList(int keep, Identity identity = {})
      : keep_(keep), identity_(std::move(identity)) {}

  [[nodiscard]] int keep() const { return keep_; }
  [[nodiscard]] const Solution* best_solution() const {
    return kept_.empty() ? nullptr : &*kept_.begin();
  }
  [[nodiscard]] double best() const { return kept_.empty() ? kForbidden : kept_.begin()->score; }
  // What an answer must beat to matter: the k-th best score, or the cutoff.
  [[nodiscard]] double threshold() const {
    return length(kept_) < keep_ ? cutoff_ : kept_.rbegin()->score;
  }
  [[nodiscard]] std::vector<Solution> solutions() const { return {kept_.begin(), kept_.end()}; }
  // The score of the answer with this identity, or kForbidden. Only a list of several knows it.
  [[nodiscard]] double score_of(const std::vector<int>& identity) const {
    const auto place = places_.find(identity);
    return place == places_.end() ? kForbidden : place->second->score;
  }
  [[nodiscard]] std::size_t bytes() const;

  void offer(Solution solution);
  void set_cutoff(double cutoff) { cutoff_ = cutoff; }
  void clear() {
    kept_.clear();
    places_.clear();
  }

 private:
  struct Better {
    bool operator()(const Solution& a, const Solution& b) const { return a.score > b.score; }
  };
  [[nodiscard]] std::vector<int> identity(const Solution& solution) const;

  int keep_;
  Identity identity_;
  double cutoff_ = kForbidden;
  std::multiset<Solution, Better> kept_;
  std::map<std::vector<int>, std::multiset<Solution, Better>::iterator> places_;
};

}  // namespace ddnlp

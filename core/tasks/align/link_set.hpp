// Links that both directions accept, and a local search over them that supplies the engine with
// answers. The engine checks and scores whatever is proposed.
#pragma once

#include <optional>

#include "tasks/align/joint.hpp"

namespace ddnlp::align {

// The links of each word are a run of adjacent positions: one at most, or three.
class LinkSet {
 public:
  explicit LinkSet(const Chains& chains);

  [[nodiscard]] bool has(int i, int j) const { return runs_[i].has(j); }
  // These three return false if the result would not be valid. The first two then change nothing.
  bool add(int i, int j);
  bool remove(int i, int j);
  // Adds a link in place of those that stand in its way.
  bool impose(int i, int j);
  void clear();

  // `score` rounds, which is enough to compare proposals.
  [[nodiscard]] double score() const;
  [[nodiscard]] double exact_score() const;
  [[nodiscard]] std::vector<int> parts() const;
  bool operator==(const LinkSet&) const = default;

 private:
  struct Run {
    int begin = 0, end = 0;

    [[nodiscard]] int size() const { return end - begin; }
    [[nodiscard]] bool has(int p) const { return begin <= p && p < end; }
    [[nodiscard]] bool can_take(int p, int longest) const {
      return size() == 0 || (size() < longest && (p == begin - 1 || p == end));
    }
    [[nodiscard]] bool can_lose(int p) const { return p == begin || p == end - 1; }
    void take(int p) {
      *this = size() ? Run{std::min(begin, p), std::max(end, p + 1)} : Run{p, p + 1};
    }
    void lose(int p) {
      *this = size() == 1 ? Run{} : Run{begin + (p == begin), end - (p != begin)};
    }
    bool operator==(const Run&) const = default;
  };

  template <class Number>
  static Number score(const Chain& chain, const Run* runs);
  template <class Number>
  [[nodiscard]] double total() const;

  const Chains* chains_;
  int sources_, longest_;
  std::vector<Run> runs_;  // The source words', then the target words'.
};

class Climber {
 public:
  Climber(const Chains& chains, std::span<const Fix> fixed);

  // Rounds the marginals, then flips the disputed links for as long as that raises the score.
  // Returns nothing if that gives the last proposal again.
  std::optional<std::vector<int>> propose(std::span<const double> marginals);

 private:
  struct Candidate {
    double marginal;
    int i, j;
  };

  bool try_flip(const Candidate& link);

  int targets_;
  std::vector<Candidate> required_, candidates_;
  LinkSet links_, trial_;
  std::optional<LinkSet> proposed_;
  double score_ = 0;
};

}  // namespace ddnlp::align

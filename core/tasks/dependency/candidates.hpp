#pragma once

#include <array>
#include <span>
#include <vector>

#include "tasks/dependency/parts.hpp"

namespace ddnlp::dependency {

// The scores on one side of a head. Its states are 0 for the start, 1 to `arcs` for the candidate
// dependents, and stop(). g counts the arcs into the head. A kind that is not scored is null.
struct Chain {
  static int pair(int a, int b) { return b * (b - 1) / 2 + a; }
  static int triple(int a, int b, int c) { return c * (c - 1) * (c - 2) / 6 + pair(a, b); }

  [[nodiscard]] int stop() const { return arcs + 1; }
  [[nodiscard]] int pairs() const { return pair(0, arcs + 2); }
  [[nodiscard]] double sibling(int a, int b) const { return siblings ? siblings[pair(a, b)] : 0; }
  [[nodiscard]] double grandparent(int g, int b) const {
    return grandparents && b <= arcs ? grandparents[g * arcs + b - 1] : 0;
  }
  [[nodiscard]] double grand_sibling(int g, int a, int b) const {
    return grand_siblings ? grand_siblings[g * pairs() + pair(a, b)] : 0;
  }

  int arcs = 0;
  double highest = 0;  // Of its scores, and 0.
  const double *siblings = nullptr, *grandparents = nullptr;
  const double *grand_siblings = nullptr, *tri_siblings = nullptr;
};

// What two arcs score when both are used.
struct ArcPair {
  int first, second;
  double score;
};

// The arcs of one sentence that are open to choice, and the score of each part that they can form.
struct Candidates {
  Candidates(Arcs allowed, Kinds scored, const PartScorer& scorer);
  Candidates(const Candidates&) = delete;

  // About how many scores that would take.
  static double count(const Arcs& arcs, Kinds kinds);

  Arcs arcs;
  Kinds kinds;
  std::vector<double> arc_scores, non_projective;  // By arc.
  std::vector<std::array<Chain, 2>> chains;        // By head and side.
  std::vector<ArcPair> any_siblings, head_bigrams;
  std::vector<double> paths;  // By ancestor and descendant.

 private:
  void score_chain(int head, int side, PartRequests& requests);
  void score_pairs(PartRequests& requests);
  std::vector<double> chain_scores_;
};

// By ancestor and descendant: whether some path of arcs leads from one to the other.
std::vector<char> reachable(const Arcs& arcs);

}  // namespace ddnlp::dependency

// Parts of a tree as formulas over its arcs (Martins, Smith, Figueiredo and Aguiar, 2011).
#pragma once

#include <vector>

#include "engine/problem.hpp"
#include "tasks/dependency/candidates.hpp"

namespace ddnlp::dependency {

// What a part that the formulas add says of a tree.
struct Definition {
  enum { kNextSibling, kPath, kFlow, kGap } kind;
  int part, a, b, c;

  [[nodiscard]] bool holds(std::span<const int> heads) const;
};

class LogicForm {
 public:
  LogicForm(const Candidates& candidates, Problem& problem)
      : candidates_(candidates), arcs_(candidates.arcs), problem_(problem) {}

  // A unit of flow runs from the root to each word, along arcs that are on. Scores the paths and
  // the non-projective arcs too.
  void add_flows();
  // Siblings, grandparents and the third-order parts of one head.
  void add_head(int head);
  void add_pairs(std::span<const ArcPair> pairs);

  std::vector<Definition> definitions;

 private:
  int add_part(Definition definition, double score = 0);
  void add_pair(int first, int second, double score);
  // Exactly one of `parts` is on if `output` is, and none if not. -1 is an output that is on.
  void add_xor(std::vector<int> parts, int output = -1);
  void add_commodity(int word, const std::vector<char>& reaches, std::vector<int>& paths);
  void add_non_projective(int arc, const std::vector<int>& paths);
  void add_chain(int head, int side);

  const Candidates& candidates_;
  const Arcs& arcs_;
  Problem& problem_;
};

}  // namespace ddnlp::dependency

// Parses a sentence with the source sides of synchronous rules (CKY+ over a trie), into a forest.
#pragma once

#include <optional>

#include "search/forests/forest.hpp"

namespace ddnlp::forests {

// A forest with numbers of its own, and the caller's number for each label and word.
struct Parse {
  Forest forest;
  std::vector<int> rules, words;
};

// Renumbers the rules and words that the edges use. `target` gives a rule's target side.
// Nothing if the root has no derivation.
std::optional<Parse> make_parse(int nodes, int root, EdgeList edges,
                                const std::function<std::span<const int>(int)>& target);

// Sides hold words from 0 up. A slot is ~label in the source, and ~k, for the source's k-th slot,
// in the target. Rules whose source is one slot come last, each after those that build its slot.
struct Rules {
  std::vector<int> labels, tables;
  Lists<int> sources, targets;
  std::vector<double> scores;    // kForbidden leaves a rule out.
  std::vector<int> span_limits;  // By table. -1: any span from the first word.
};

// A rule of one sentence, which covers one word and writes `word`.
struct CopyRule {
  int position, label, word;
  double score;
};

// Threads may share it.
class Grammar {
 public:
  explicit Grammar(Rules rules);
  // The i-th copy rule is numbered i after the grammar's own. A word that no rule has may be any
  // number that they do not use. Throws std::length_error past kMaxEdges.
  [[nodiscard]] std::optional<Parse> parse(std::span<const int> words,
                                           std::span<const CopyRule> copies, int goal) const;

 private:
  Rules rules_;
  Numbering<IntPair> trie_;  // By prefix and symbol. Node t is the root of table t.
  Lists<int> rules_at_;
  std::vector<int> unary_;
};

}  // namespace ddnlp::forests

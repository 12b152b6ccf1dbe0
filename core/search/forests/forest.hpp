// What the solvers of forests share: a hypergraph whose derivations write words, and an automaton
// that scores those words from left to right.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "bit_rows.hpp"
#include "factors/hypergraph.hpp"
#include "search/forests/patterns.hpp"
#include "search/paths/search_space.hpp"

namespace ddnlp {

// An answer is a derivation's labels, in preorder.
struct Forest {
  Hypergraph graph;
  // By label, what an edge writes: a word from 0 up, or ~k for its k-th tail, each tail once.
  Lists<int> targets;
  int word_count;

  // The word that follows every derivation's own.
  [[nodiscard]] int end_word() const { return word_count; }
  [[nodiscard]] std::span<const int> target(int edge) const {
    return targets[graph.edges().labels[edge]];
  }
  [[nodiscard]] int tail(int edge, int symbol) const { return graph.edges().tails[edge][~symbol]; }
};

// A bound that allows for rounding over a derivation's many terms.
inline double with_margin(double bound) {
  return bound == kForbidden ? bound : bound + 100 * rounding_margin(1 + std::abs(bound));
}

// Deterministic. An open state stands for several histories, and scores each word at least as high
// as any of them would. kAnyHistory stands for all that the forest can write.
class WordAutomaton {
 public:
  static constexpr int kAnyHistory = -1;
  struct Step {
    double score;
    int next;
  };

  virtual ~WordAutomaton() = default;
  [[nodiscard]] static bool is_open(int state) { return state < 0; }
  [[nodiscard]] virtual int start() const = 0;
  [[nodiscard]] virtual Step step(int state, int word) const = 0;
  // The same move with a likely score, which need not be a bound.
  [[nodiscard]] virtual Step estimate(int state, int word) const { return step(state, word); }
  // A state that serves as well if the next word is one of these, and what that word then need not
  // pay: 0 or less. If an open state becomes closed, all that it stands for become that one too.
  [[nodiscard]] virtual Step narrow(int state, BitRows::Row) const { return {0, state}; }
  // No state is open after this many words.
  [[nodiscard]] virtual int memory() const = 0;
  // The same scores of the forest's sentences, if they have this form.
  [[nodiscard]] virtual std::optional<Patterns> patterns() const { return {}; }

  [[nodiscard]] Step walk(int state, std::span<const int> words) const {
    Step total{0, state};
    for (const int word : words) {
      const Step one = step(total.next, word);
      total = {total.score + one.score, one.next};
    }
    return total;
  }
};

// Leaves a forest's own scores as they are.
class NoWordScores final : public WordAutomaton {
 public:
  int start() const override { return kAnyHistory; }
  Step step(int, int) const override { return {0, kAnyHistory}; }
  int memory() const override { return 0; }
};

// Word sequences as numbers: equal sequences have equal numbers, and 0 is the empty one.
class Strings {
 public:
  Strings() { trie_.add({-1, -1}); }
  int extend(int string, int word) { return trie_.add({string, word}).first; }
  // The words last until the next call.
  std::span<const int> words(int string) {
    words_.clear();
    for (; string > 0; string = trie_[string].first) words_.push_back(trie_[string].second);
    std::ranges::reverse(words_);
    return words_;
  }
  [[nodiscard]] std::size_t bytes() const { return trie_.bytes(); }

 private:
  Numbering<IntPair> trie_;
  std::vector<int> words_;
};

}  // namespace ddnlp

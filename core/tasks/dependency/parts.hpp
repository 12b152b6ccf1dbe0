// The parts of a dependency tree over the words 1 to n, with the root at 0.
#pragma once

#include <array>
#include <compare>
#include <functional>
#include <span>
#include <vector>

#include "lists.hpp"

namespace ddnlp::dependency {

// The words that each kind of part names: g heads h, which heads m, and s and t before it.
// Siblings are counted outwards on one side of a word (not of the root), from the head itself,
// which stands for the start, to a stop: n + 1 on the right and n + 2 on the left.
enum Kind : int {
  kArc,            // h m
  kSibling,        // h s m
  kGrandparent,    // g h m
  kGrandSibling,   // g h s m
  kTriSibling,     // h t s m
  kAnySibling,     // h s m: two dependents of h, with s left of m
  kHeadBigram,     // b h m: b heads word m - 1
  kNonProjective,  // h m: some word between them does not descend from h
  kPath,           // h m: m descends from the word h
  kKindCount
};

inline constexpr std::array<int, kKindCount> kWordsOfKind{2, 3, 3, 4, 4, 3, 3, 2, 2};

struct Part {
  Kind kind;
  std::array<int, 4> words;
  auto operator<=>(const Part&) const = default;
};

class Kinds {
 public:
  explicit Kinds(unsigned bits) : bits_(bits) {}
  [[nodiscard]] unsigned bits() const { return bits_; }
  [[nodiscard]] bool has(Kind kind) const { return (bits_ >> kind & 1) != 0; }
  [[nodiscard]] bool has_chains() const {
    return has(kSibling) || has(kGrandSibling) || has(kTriSibling);
  }
  [[nodiscard]] bool has_grandparents() const { return has(kGrandparent) || has(kGrandSibling); }

 private:
  unsigned bits_;
};

// Scores are finite, or kForbidden.
class PartScorer {
 public:
  virtual ~PartScorer() = default;
  // The parts are of one kind. It is faster to ask for many at once.
  virtual void score(std::span<const Part> parts, double* scores) const = 0;
};

// Gathers parts by kind, so that the scorer gets many at once. A score's place must not move.
class PartRequests {
 public:
  explicit PartRequests(const PartScorer& scorer) : scorer_(scorer) {}

  void add(const Part& part, double& score) {
    parts_[part.kind].push_back(part);
    places_[part.kind].push_back(&score);
    if (parts_[part.kind].size() == kMost) serve(part.kind);
  }
  void finish() {
    for (int kind = 0; kind < kKindCount; ++kind) serve(kind);
  }

 private:
  static constexpr int kMost = 256;

  void serve(int kind) {
    if (parts_[kind].empty()) return;
    std::array<double, kMost> scores;
    scorer_.score(parts_[kind], scores.data());
    for (int i = 0; i < length(parts_[kind]); ++i) *places_[kind][i] = scores[i];
    parts_[kind].clear();
    places_[kind].clear();
  }

  const PartScorer& scorer_;
  std::array<std::vector<Part>, kKindCount> parts_;
  std::array<std::vector<double*>, kKindCount> places_;
};

enum Side : int { kRight, kLeft };
inline int stop_word(int words, int side) { return words + 1 + side; }

// The arcs that a tree may use, numbered by dependent and then by head.
struct Arcs {
  // Asks allowed(head, dependent) of all arcs but loops and those into the root.
  Arcs(int word_count, const std::function<bool(int, int)>& allowed);

  [[nodiscard]] int size() const { return length(heads); }
  [[nodiscard]] int find(int head, int dependent) const {
    return numbers[head * (words + 1) + dependent];
  }
  // The arcs from `head` to one side, nearest first.
  [[nodiscard]] std::span<const int> leaving(int head, int side) const {
    return by_side[2 * head + side];
  }
  // A tree's heads, with -1 for the root's, from its arcs. Larger numbers are ignored.
  [[nodiscard]] std::vector<int> tree(std::span<const int> on) const;

  int words;
  std::vector<int> heads, dependents, numbers;
  Lists<int> entering, by_side;
};

// Whether `word` is `ancestor` or lies below it. `heads` must be a tree.
bool descends(std::span<const int> heads, int word, int ancestor);
bool is_non_projective(std::span<const int> heads, int dependent);
std::vector<Part> parts_of_tree(std::span<const int> heads, Kinds kinds);

}  // namespace ddnlp::dependency

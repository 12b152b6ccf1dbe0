// The orders in which source spans may be translated, as a graph that is built on demand.
// It knows nothing of target words. Each form allows all that the next one does.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "numbering.hpp"
#include "tasks/phrases/sentence.hpp"

namespace ddnlp::phrases {

enum class Form {
  kCount,  // As many words in all as the sentence has.
  kBlock,  // Also, none from the last contiguous block again, and each hard word once.
  kExact,  // Each word once, under the first-gap rule.
};

struct WordSet {
  std::array<std::uint64_t, kMaxWords / 64> bits{};

  bool operator==(const WordSet&) const = default;
  [[nodiscard]] bool has(int word) const { return (bits[word / 64] >> (word % 64)) & 1; }
  void add(int word) { bits[word / 64] |= std::uint64_t{1} << (word % 64); }
  [[nodiscard]] int first_gap() const;
};

struct Coverage {
  WordSet covered;  // Of the words that the form tracks.
  std::int16_t count, end;
  // The last phrase's start, where a swap can follow; else -1.
  std::int16_t start;
  // These words are known to be covered.
  std::int16_t block_start, block_end;
  std::int16_t padding[3] = {};
};

class CoverageGraph {
 public:
  struct Arc {
    int span, to;
    Orientation orientation;
  };
  static constexpr int kStart = 0;

  // `coarser`, if given, has a looser form and outlives this graph.
  CoverageGraph(const Sentence& sentence, Form form, const WordSet& hard = {},
                CoverageGraph* coarser = nullptr);

  [[nodiscard]] int size() const { return nodes_.size(); }
  [[nodiscard]] std::size_t bytes() const { return nodes_.bytes() + bytes_of(links_, arcs_); }
  // Both results last until arcs() is next called.
  const Coverage& operator[](int node) const { return nodes_[node]; }
  std::span<const Arc> arcs(int node);

  [[nodiscard]] bool is_final(int node) const { return nodes_[node].count == sentence_.words; }
  // A node of the coarser graph that allows all of this one's futures, or else the node itself.
  [[nodiscard]] int coarse(int node) const { return links_[node].coarse; }

 private:
  struct Links {
    int coarse, first_arc = -1, arc_count = 0;
  };

  [[nodiscard]] std::optional<Coverage> after(const Coverage& from, const Span& span) const;
  [[nodiscard]] bool obeys_first_gap(const Coverage& from, const Span& span) const;
  void add_arcs(int node);

  const Sentence& sentence_;
  Form form_;
  WordSet tracked_;
  CoverageGraph* coarser_;
  Numbering<Coverage> nodes_;
  std::vector<Links> links_;
  std::vector<Arc> arcs_;
};

}  // namespace ddnlp::phrases

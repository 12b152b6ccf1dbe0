#pragma once

#include <algorithm>
#include <memory>
#include <mutex>
#include <vector>

#include "engine/factor.hpp"
#include "factors/cky/costs.hpp"

namespace ddnlp {

struct BinaryRule {
  int parent, left, right;
  double score;
};

struct UnaryRule {
  int parent, child;
  double score;
};

// The chart's own copies of the rules, which name symbols by their places in its rows.
template <class Form>
struct ChartRules {
  struct Binary {
    typename Form::Place parent, left, right;
    typename Form::Cost cost;
  };
  // Up to four unary rules of one parent, padded with repeats: the loop over them never branches.
  struct Unaries {
    typename Form::Place parent, children[4];
    typename Form::Cost costs[4];
  };

  std::vector<Binary> binary[4];  // By shape.
  // Children first: all of them, and those that can span several words.
  std::vector<Unaries> unary[2];
};

// A binarised grammar with scores of at most 0, laid out for the chart. Threads may share it.
//
// Rules that differ in one symbol only are factored through an added, invisible symbol, so that
// they share one pass over the chart. Derivations and their scores stay as they were.
class ChartGrammar {
 public:
  // By symbol: `labels` is what it shows when it rewrites by a rule, and `tags` when it rewrites to
  // a word, or -1.
  ChartGrammar(int start_symbol, std::vector<BinaryRule> binary_rules,
               std::vector<UnaryRule> unary_rules, std::vector<int> symbol_labels,
               std::vector<int> symbol_tags, int tag_total);

  [[nodiscard]] int symbols() const { return length(labels); }

  enum Shape { kWide, kNarrowLeft, kNarrowRight, kNarrow };

  // A stretch of `unary`. A cyclic one holds the rules of one strongly connected component.
  struct UnaryRun {
    int begin, end;
    bool cyclic;
  };

  int start, tag_count;
  std::vector<int> labels, tags;
  std::vector<char> narrow;  // The symbol never spans more than one word.
  // Wide symbols have the first places, and only they are in the rows for several words.
  std::vector<int> place, symbol_at;
  int wide_symbols = 0;
  Lists<BinaryRule> binary_by_parent;
  Lists<UnaryRule> unary_by_parent;
  // Components of the unary rules, numbered children first.
  std::vector<int> component, component_size;
  int longest_chain = 0;
  ChartRules<Fine> fine;
  ChartRules<Coarse> coarse;  // Of no use if there are more symbols than it has places.
  std::vector<UnaryRun> unary_runs[2];

  // Charts are reused between sentences: fresh memory would cost as much as filling it.
  struct Memory {
    std::unique_ptr<std::byte[]> bytes;
    std::size_t size = 0;
  };
  Memory borrow(std::size_t size) const;
  void give_back(Memory memory) const;

 private:
  void find_narrow_symbols(const std::vector<BinaryRule>&, const std::vector<UnaryRule>&);
  void factor_rules(std::vector<BinaryRule>&, std::vector<UnaryRule>&);
  void find_components();
  void place_symbols();
  void order_unary_rules(std::vector<UnaryRule>);

  mutable std::mutex mutex_;
  mutable std::vector<Memory> spare_;
};

}  // namespace ddnlp

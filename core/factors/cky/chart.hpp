// The exhaustive pass of CKY, in low precision:
//
//   inside[A, width, i] = max over rules A -> B C and k of
//                         (score + inside[B, k, i] + inside[C, width - k, i + k]), then unary rules
//
// The start position i runs along the vector lanes, so every operand is a plain load. The chart
// stores costs, in one of the two forms of costs.hpp, and gives upper bounds on scores.
#pragma once

#include <unordered_map>
#include <vector>

#include "factors/cky/grammar.hpp"

namespace ddnlp {

struct Leaf {
  int symbol;
  double score;
};

// A constituent that every parse must have. Those over one span are listed from the top down.
struct RequiredBracket {
  static constexpr int kAnyLabel = -2;
  int label, start, end;
};

struct ChartSettings {
  bool portable = false;  // Keep to the vector instructions that every such processor has.
  bool is_tight = false;  // Never be coarse, so that a forest has next to nothing below its floor.
};

class Chart {
 public:
  Chart(std::shared_ptr<const ChartGrammar> grammar, int words,
        std::span<const RequiredBracket> brackets, ChartSettings settings);
  ~Chart() { grammar_->give_back(std::move(memory_)); }

  // Leaf scores are at most 0, like the rules'. The chart is coarse where that suits the sentence.
  void fill(Lists<Leaf> leaves, Clock& clock);
  // Fills a coarse chart again in single precision.
  void refine(Clock& clock);

  [[nodiscard]] const ChartGrammar& grammar() const { return *grammar_; }
  [[nodiscard]] int words() const { return words_; }
  [[nodiscard]] bool is_coarse() const { return is_coarse_; }
  // No bound is lower. Whatever scores less gets this one, even if it is impossible.
  [[nodiscard]] double lowest() const { return is_coarse_ ? Coarse::kMost * scale_ : kForbidden; }
  // An upper bound, for a symbol that can be so wide.
  [[nodiscard]] double inside(int symbol, int start, int width) const {
    const int place = grammar_->place[symbol];
    return scale_ * (is_coarse_ ? row<Coarse>(width).of(place)[start]
                                : double{row<Fine>(width).of(place)[start]});
  }
  // How far below such a bound for all the words the exact score should be, at most. For a coarse
  // chart this is only a good guess.
  [[nodiscard]] double allowance(double bound) const;
  // About the operations that fill() took, in eights of cells. It is the same in either form and
  // on every processor, since heuristics set their effort by it.
  [[nodiscard]] double work() const { return work_; }

  struct Required {
    std::vector<int> labels;
    // layers[r][A's place]: the inside cost with the last r labels in its unary chain.
    std::vector<std::vector<float>> layers;

    // How many labels remain to be found below a node that shows `label`.
    [[nodiscard]] int after(int label, int remaining) const {
      if (remaining == 0 || label < 0) return remaining;
      const int next = labels[labels.size() - remaining];
      return remaining - (next == label || next == RequiredBracket::kAnyLabel);
    }
  };
  [[nodiscard]] const Required* required(int start, int width) const {
    const auto found = required_.find(cell(start, width));
    return found == required_.end() ? nullptr : &found->second;
  }
  [[nodiscard]] double inside(const Required& required, int remaining, int symbol) const {
    return scale_ * required.layers[remaining][grammar_->place[symbol]];
  }

 private:
  template <bool kAvx2, class Form, int kLanes, int kFixed>
  friend struct RowKernel;
  friend struct ChartKernel;

  // The costs of one width: `stride` of them for each symbol, by start position.
  template <class Form>
  struct Row {
    typename Form::Cost* costs = nullptr;
    std::ptrdiff_t stride = 0;
    [[nodiscard]] typename Form::Cost* of(int place) const { return costs + place * stride; }
  };
  template <class Form>
  [[nodiscard]] Row<Form> row(int width) const {
    return {reinterpret_cast<typename Form::Cost*>(rows_[width].first), rows_[width].second};
  }

  [[nodiscard]] int cell(int start, int width) const { return width * words_ + start; }
  [[nodiscard]] int places(int width) const {
    return width == 1 ? grammar_->symbols() : grammar_->wide_symbols;
  }
  [[nodiscard]] int eights(int width) const { return (words_ - width + 8) / 8; }
  void allocate();
  void constrain_before_unaries(int width);
  void constrain_after_unaries(int width);

  std::shared_ptr<const ChartGrammar> grammar_;
  int words_;
  ChartSettings settings_;
  bool is_coarse_ = false;
  double scale_ = 0;  // From a stored cost to a bound on the score.
  double work_ = 0;
  Lists<Leaf> leaves_;
  ChartGrammar::Memory memory_;
  std::vector<std::pair<std::byte*, std::ptrdiff_t>> rows_;  // By width: its start and stride.
  std::vector<char> crossing_;
  std::unordered_map<int, Required> required_;
};

}  // namespace ddnlp

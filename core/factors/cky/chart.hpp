// The exhaustive pass of CKY, in single precision:
//
//   inside[A, width, i] = max over rules A -> B C and k of
//                         (score + inside[B, k, i] + inside[C, width - k, i + k]), then unary rules
//
// The start position i runs along the vector lanes, so every operand is a plain load.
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

class Chart {
 public:
  // `portable` keeps to the vector instructions that every processor of this kind has.
  Chart(std::shared_ptr<const ChartGrammar> grammar, int words,
        std::span<const RequiredBracket> brackets, bool portable);
  ~Chart() { grammar_->give_back(std::move(memory_)); }

  // Leaf scores are at most 0, like the rules'.
  void fill(const Lists<Leaf>& leaves, Clock& clock);

  [[nodiscard]] const ChartGrammar& grammar() const { return *grammar_; }
  [[nodiscard]] int words() const { return words_; }
  // Only for a symbol that can be so wide.
  [[nodiscard]] float inside(int symbol, int start, int width) const {
    return rows_[width].of(grammar_->place[symbol])[start];
  }
  // A stored score times this is an upper bound on the exact one.
  [[nodiscard]] double rounding_scale() const { return rounding_scale_; }
  // About the vector operations that fill() took.
  [[nodiscard]] double work() const { return work_; }

  struct Required {
    std::vector<int> labels;
    // layers[r][A's place]: the inside score with the last r labels in its unary chain.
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

 private:
  friend struct ChartKernel;

  // The scores of one width: `stride` floats for each symbol, by start position.
  struct Row {
    float* scores = nullptr;
    std::ptrdiff_t stride = 0;
    [[nodiscard]] float* of(int place) const { return scores + place * stride; }
  };

  [[nodiscard]] int cell(int start, int width) const { return width * words_ + start; }
  [[nodiscard]] int places(int width) const {
    return width == 1 ? grammar_->symbols() : grammar_->wide_symbols;
  }
  void allocate();
  void select_rules();
  void constrain_before_unaries(int width);
  void constrain_after_unaries(int width);

  std::shared_ptr<const ChartGrammar> grammar_;
  int words_;
  bool portable_;
  double rounding_scale_, work_ = 0;
  ChartGrammar::Memory memory_;
  std::vector<Row> rows_;
  // By shape: the rules whose narrow children fit some word of this sentence.
  std::vector<ChartGrammar::Binary> selected_[4];
  std::vector<char> crossing_;
  std::unordered_map<int, Required> required_;
};

}  // namespace ddnlp

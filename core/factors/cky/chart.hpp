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
  [[nodiscard]] int cell(int start, int width) const { return row_[width] + start; }
  // A symbol's scores by cell, or null if it spans nothing. A narrow symbol has one row only.
  [[nodiscard]] const float* scores(int symbol) const {
    return offset_[symbol] == kAbsent ? nullptr : memory_.floats.get() + offset_[symbol];
  }
  // A stored score times this is an upper bound on the exact one.
  [[nodiscard]] double rounding_scale() const { return rounding_scale_; }
  // About the vector operations that fill() took.
  [[nodiscard]] double work() const { return work_; }

  struct Required {
    std::vector<int> labels;
    // layers[r][A]: the inside score with the last r labels present in A's unary chain.
    std::vector<std::vector<float>> layers;

    // How many labels remain to be found below a node that shows `label`.
    [[nodiscard]] int after(int label, int remaining) const {
      if (remaining == 0 || label < 0) return remaining;
      const int next = labels[labels.size() - remaining];
      return remaining - (next == label || next == RequiredBracket::kAnyLabel);
    }
  };
  [[nodiscard]] const Required* required(int at) const {
    const auto found = required_.find(at);
    return found == required_.end() ? nullptr : &found->second;
  }

 private:
  friend struct ChartKernel;
  static constexpr std::uint32_t kAbsent = ~std::uint32_t{0};

  // A binary rule both of whose children span something in this sentence.
  struct Active {
    std::uint32_t parent, left, right;
    float score;
  };
  enum Shape { kWide, kNarrowLeft, kNarrowRight, kNarrow };

  void activate(int symbol);
  void constrain_before_unaries(int width, int stride);
  void constrain_after_unaries(int width, int stride);

  std::shared_ptr<const ChartGrammar> grammar_;
  int words_;
  bool portable_;
  double rounding_scale_, work_ = 0;
  std::vector<int> row_;
  ChartGrammar::Memory memory_;
  float* current_ = nullptr;  // The row being computed: `stride` floats for each symbol.
  std::vector<std::uint32_t> offset_;
  std::uint32_t used_ = 0, first_free_ = 0;
  std::vector<Active> active_[4];
  std::vector<char> crossing_;
  std::unordered_map<int, Required> required_;
};

}  // namespace ddnlp

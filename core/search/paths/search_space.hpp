// What the searches over paths share: the space that a task describes, the budget, and the list of
// the best answers so far.
#pragma once

#include <array>
#include <vector>

#include "engine/best_list.hpp"
#include "numbering.hpp"

namespace ddnlp {

// Whatever the task likes. Paths that reach equal states have the same futures at the same scores.
using SearchState = std::array<int, 4>;

struct Move {
  SearchState next;
  double score;
  // What the moves after this one can add. The bounded search needs an upper bound, up to
  // double-precision rounding; a beam takes any estimate. It is 0 after a last move.
  double rest;
  int label;
  bool is_last;

  [[nodiscard]] double promise() const { return score + rest; }
};

// An acyclic graph, given one state at a time. An answer is the labels along a path from start()
// through a last move, and no two paths have the same labels.
class SearchSpace {
 public:
  virtual ~SearchSpace() = default;
  [[nodiscard]] virtual SearchState start() = 0;
  // Appends the moves from `state`: the same ones, in the same order, every time.
  virtual void expand(const SearchState& state, std::vector<Move>& moves) = 0;
  // Rises with every move, from 0 or above. A beam compares the states of one stage.
  [[nodiscard]] virtual int stage(const SearchState& state) const = 0;
  // The memory that the space holds.
  [[nodiscard]] virtual std::size_t bytes() const = 0;
};

struct SearchBudget {
  Clock& clock;
  double bytes;

  void check(std::size_t used) const {
    clock.check();
    if (static_cast<double>(used) > bytes) throw OutOfBudget{};
  }
};

// The k best paths found so far. Given `outputs`, the symbols that each label writes, paths that
// write the same symbols are one answer.
class BestPaths : public BestList {
 public:
  explicit BestPaths(int keep, const Lists<int>* outputs = nullptr);

  [[nodiscard]] const Lists<int>* outputs() const { return outputs_; }
  // True if nothing under this bound can matter. The slack only keeps rounding from reopening ties.
  [[nodiscard]] bool closes(double bound) const {
    return bound == kForbidden ||
           bound - threshold() <= std::min(1e-4, 1e-10 * std::max(1.0, std::abs(bound)));
  }
  void offer(double score, std::vector<int> labels) {
    BestList::offer({score, {}, std::move(labels)});
  }

 private:
  const Lists<int>* outputs_;
};

// The list and its bound as a result. `gain` is at least the sum of any answer's positive scores:
// where large ones cancel, rounding may have hidden a better answer.
Result finished(Result result, const BestList& found, double gain);

// Paths that share their beginnings. Path 0 is the empty one.
class PathTree {
 public:
  int extend(int path, int label) {
    links_.push_back({path, label});
    return length(links_) - 1;
  }
  [[nodiscard]] std::vector<int> labels(int path, int last_label) const;
  [[nodiscard]] std::size_t bytes() const { return bytes_of(links_); }

 private:
  std::vector<IntPair> links_{{0, 0}};
};

}  // namespace ddnlp

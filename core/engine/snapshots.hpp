// What the factors answered at each iteration, and under which multipliers: the material of a
// walk-through. Nothing here bears on the search.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

namespace ddnlp {

class Dual;

struct Snapshot {
  std::int64_t iteration;
  std::size_t point;           // Its place in the trace.
  int free_parts;              // Those that neither a branch nor the bound has fixed.
  int solved;                  // The factors that had to be solved again.
  std::vector<double> values;  // By factor: its maximum.
  std::vector<int> slots;      // Those that the answers use, each as often as it is used.
  std::vector<int> labels;     // Of the labelled factor, or else of the first.
  // Those that are not 0. A shift is how far a shared part's weight is from where it began.
  std::vector<std::pair<int, double>> shifts, multipliers;
};

class Snapshots {
 public:
  // After an evaluation. Once `limit` are held, or much memory, the newest replaces the last.
  void take(const Dual& dual, int limit, std::int64_t iteration, std::size_t point, int solved);

  std::vector<Snapshot> taken;
  std::vector<int> parts, factors;  // By slot.

 private:
  std::vector<double> first_weights_;
  std::size_t numbers_ = 0;
};

}  // namespace ddnlp

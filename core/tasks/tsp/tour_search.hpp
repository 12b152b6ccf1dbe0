// Good tours, for the first feasible answer: chains of 2-opt moves (Lin and Kernighan, 1973) from
// the ends of random double-bridge kicks.
#pragma once

#include <random>
#include <span>
#include <vector>

#include "lists.hpp"

namespace ddnlp {

class TourSearch {
 public:
  // `distances` is a symmetric matrix of at least 3 cities.
  TourSearch(int cities, std::vector<double> distances);

  // Goes on from the last call for this many kicks, and returns the best tour so far.
  const std::vector<int>& improve(int kicks);

 private:
  [[nodiscard]] double distance(int a, int b) const {
    return distances_[static_cast<std::size_t>(a) * cities_ + b];
  }
  [[nodiscard]] int step(int city, bool forward) const {
    const int place = place_[city] + (forward ? 1 : cities_ - 1);
    return tour_[place < cities_ ? place : place - cities_];
  }
  void start();
  // Replaces the edges a-b and c-d, which point the same way round, by a-c and b-d.
  void exchange(int a, int b, int c, int d);
  bool extend_chain(int base, int loose, double gain, int depth);
  void descend();
  void kick();
  void wake(int city);

  int cities_;
  std::vector<double> distances_;
  Lists<int> nearest_;
  std::vector<int> tour_, place_, best_, awake_;
  std::vector<char> is_awake_;
  std::vector<std::pair<int, int>> added_;
  double excess_ = 0;  // The tour's length over the best one's.
  std::mt19937 random_{1};
};

}  // namespace ddnlp

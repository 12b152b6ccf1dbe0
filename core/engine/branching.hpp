#pragma once

#include <array>
#include <vector>

#include "engine/dual.hpp"

namespace ddnlp {

// Chooses the part to branch on by pseudo-costs: how far the bound fell, for each unit that the
// part moved, when it was fixed before. One object serves a problem and all its subproblems, which
// know a part by its `name`, or -1 if they added it.
class Brancher {
 public:
  explicit Brancher(int names) : names_(names) {}

  // A free part, or -1 if there is none. Those in which the k best must differ come first.
  [[nodiscard]] int choose(const Dual& dual, std::span<const double> marginals,
                           std::span<const int> names) const;
  void learn(int name, bool on, double marginal, double fall);

 private:
  struct Mean {
    double sum = 0, count = 0;
  };
  [[nodiscard]] double expected_fall(int name, bool on) const;

  int names_;
  std::vector<std::array<Mean, 2>> by_name_;
  std::array<Mean, 2> overall_;
};

}  // namespace ddnlp

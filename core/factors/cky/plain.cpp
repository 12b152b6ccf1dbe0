#include "factors/cky/plain.hpp"

#include <algorithm>

namespace ddnlp {

PlainCky::PlainCky(int symbols, int start, const std::vector<BinaryRule>& binary,
                   const std::vector<UnaryRule>& unary)
    : symbols_(symbols), start_(start) {
  by_left_ = Lists<BinaryRule>::grouped(symbols, [&](auto put) {
    for (const BinaryRule& rule : binary) put(rule.left, rule);
  });
  by_child_ = Lists<UnaryRule>::grouped(symbols, [&](auto put) {
    for (const UnaryRule& rule : unary) put(rule.child, rule);
  });
}

void PlainCky::apply_unaries(double* cell) const {
  std::vector<int> agenda;
  std::vector<char> waiting(symbols_);
  for (int symbol = 0; symbol < symbols_; ++symbol) {
    if ((waiting[symbol] = cell[symbol] != kForbidden)) agenda.push_back(symbol);
  }
  for (std::size_t next = 0; next < agenda.size(); ++next) {
    waiting[agenda[next]] = false;
    for (const auto [parent, child, score] : by_child_[agenda[next]]) {
      if (cell[child] + score <= cell[parent]) continue;
      cell[parent] = cell[child] + score;
      if (!std::exchange(waiting[parent], true)) agenda.push_back(parent);
    }
  }
}

double PlainCky::best(const Lists<Leaf>& leaves) const {
  const std::size_t words = leaves.size();
  std::vector<double> chart(words * (words + 1) / 2 * symbols_, kForbidden);
  const auto cell = [&](std::size_t i, std::size_t j) {
    return &chart[(j * (j - 1) / 2 + i) * symbols_];
  };
  for (std::size_t width = 1; width <= words; ++width) {
    for (std::size_t i = 0, j = width; j <= words; ++i, ++j) {
      double* out = cell(i, j);
      if (width == 1) {
        for (const Leaf& leaf : leaves[static_cast<int>(i)]) out[leaf.symbol] = leaf.score;
      }
      for (std::size_t k = i + 1; k < j; ++k) {
        const double *left = cell(i, k), *right = cell(k, j);
        for (int symbol = 0; symbol < symbols_; ++symbol) {
          if (left[symbol] == kForbidden) continue;
          for (const BinaryRule& rule : by_left_[symbol]) {
            out[rule.parent] =
                std::max(out[rule.parent], rule.score + left[symbol] + right[rule.right]);
          }
        }
      }
      apply_unaries(out);
    }
  }
  return cell(0, words)[start_];
}

}  // namespace ddnlp

#include "tasks/lm/ngram_model.hpp"

#include <algorithm>

namespace ddnlp::lm {

NgramModel::NgramModel(std::span<const Ngrams> orders, int begin_word, int end_word)
    : order_(length(orders)),
      word_count_(length(orders[0].scores)),
      begin_word_(begin_word),
      end_word_(end_word) {
  numbers_.add({-1, -1});
  nodes_.push_back({0, 0, kNoHistory, kNoHistory});
  lengths_.push_back(0);
  // Lower orders come first, so that a gap is filled from final values.
  for (int n = 1; n <= order_; ++n) {
    const Ngrams& ngrams = orders[n - 1];
    for (std::size_t i = 0; i < ngrams.scores.size(); ++i) {
      const int known = length(nodes_);
      int node = kNoHistory;
      for (const int word : ngrams.words.subspan(i * n, n)) node = find_or_fill(node, word);
      if (node < known) continue;
      nodes_[node].score = ngrams.scores[i];
      nodes_[node].backoff = n < order_ ? ngrams.backoffs[i] : 0;
    }
  }
  listed_ = Lists<Listed>::grouped(length(nodes_), [&](auto put) {
    for (int node = 1; node < length(nodes_); ++node) {
      put(numbers_[node].first, Listed{numbers_[node].second, node});
    }
  });
  find_contexts();
  find_gains();
}

// A node is numbered after its prefix and its suffix.
int NgramModel::find_or_fill(int prefix, int word) {
  if (const int node = numbers_.find({prefix, word}); node >= 0) return node;
  const int suffix = prefix == kNoHistory ? kNoHistory : find_or_fill(shorter(prefix), word);
  nodes_.push_back({backoff(prefix) + nodes_[suffix].score, 0, suffix, kNoHistory});
  lengths_.push_back(lengths_[prefix] + 1);
  return numbers_.add({prefix, word}).first;
}

void NgramModel::find_contexts() {
  for (int node = 1; node < length(nodes_); ++node) {
    const bool matters = !listed_[node].empty() || backoff(node) != 0;
    nodes_[node].context = matters ? node : nodes_[shorter(node)].context;
  }
}

// gain(h) ranges over backoff(h) and, for each listed w, p(h w) - p(shorter(h) w) + gain(h w).
void NgramModel::find_gains() {
  for (const Node& node : nodes_) gains_.push_back({node.backoff, node.backoff});
  for (int node = length(nodes_) - 1; node > 0; --node) {
    const auto [prefix, word] = numbers_[node];
    Range later = gains_[node];
    if (word == end_word_) later = {std::min(later.least, 0.0), std::max(later.most, 0.0)};
    const double now = nodes_[node].score - nodes_[shorter(node)].score;
    gains_[prefix].least = std::min(gains_[prefix].least, now + later.least);
    gains_[prefix].most = std::max(gains_[prefix].most, now + later.most);
  }
}

Step NgramModel::walk(Context context, std::span<const int> words) const {
  double total = 0;
  for (const int word : words) {
    const Step next = step(context, word);
    total += next.score;
    context = next.next;
  }
  return {total, context};
}

}  // namespace ddnlp::lm

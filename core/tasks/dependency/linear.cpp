#include "tasks/dependency/linear.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "tasks/dependency/marginals.hpp"

namespace ddnlp::dependency {

namespace {

// Skipping smaller gradients saves most of the time, and keeps the tables sparse. Chosen by hand.
constexpr float kLeastGradient = 0.01F;
// Where AdaGrad's and MIRA's histories start. Chosen by hand.
constexpr float kFirstHistory = 0.3F, kFirstMiraHistory = 10;

void adagrad(Training training, std::size_t index, float gradient, float rate) {
  const float history = training.history[index] += gradient * gradient;
  training.weights[index] += rate * gradient / std::sqrt(kFirstHistory + history);
}

}  // namespace

std::vector<double> arc_scores(const Templates& templates, const Weights& table,
                               const Sentence& sentence) {
  const int side = sentence.words() + 1;
  Features features(templates, sentence);
  std::vector<double> scores(side * side);
  for (int h = 0; h < side; ++h) {
    for (int m = 1; m < side; ++m) {
      if (h != m) scores[h * side + m] = features.score({kArc, {h, m}}, table);
    }
  }
  return scores;
}

void learn_arcs(const Templates& templates, Training training, const Sentence& sentence,
                std::span<const int> heads, float rate) {
  const int side = sentence.words() + 1;
  const auto marginals =
      arc_marginals(side - 1, arc_scores(templates, {training.weights}, sentence));
  Features features(templates, sentence);
  for (int h = 0; h < side; ++h) {
    for (int m = 1; m < side; ++m) {
      const auto gradient = static_cast<float>((heads[m] == h) - marginals[h * side + m]);
      if (std::abs(gradient) < kLeastGradient) continue;
      for (const std::uint32_t hash : features.of({kArc, {h, m}})) {
        adagrad(training, hash & (training.weights.size() - 1), gradient, rate);
      }
    }
  }
}

FeatureScorer::FeatureScorer(std::span<const Templates> templates, const Weights& table,
                             const Sentence& sentence, double prior_floor)
    : table_(table), sentence_(sentence), prior_floor_(prior_floor) {
  unsigned bits = 0;
  for (const Templates& of_kind : templates) {
    features_[of_kind.kind].emplace(of_kind, sentence);
    bits |= 1U << of_kind.kind;
  }
  kinds_ = Kinds(bits);
}

void FeatureScorer::practise(std::span<const int> gold, float dropout, std::uint32_t seed) {
  gold_ = gold;
  for (auto& features : features_) {
    if (features) features->drop(dropout, seed);
  }
}

double FeatureScorer::score(const Part& part) {
  const double learnt = features_[part.kind]->score(part, table_);
  if (part.kind != kArc) return learnt;
  const int h = part.words[0], m = part.words[1];
  const bool is_wrong = !gold_.empty() && gold_[m] != h;
  return learnt + std::min(0.0, sentence_.log_prior(h, m) - prior_floor_) + is_wrong;
}

void FeatureScorer::learn(Training training, std::span<float> timed, std::span<const int> predicted,
                          float limit, float time) {
  if (std::ranges::equal(gold_.subspan(1), predicted.subspan(1))) return;
  std::array trees{parts_of_tree(gold_, kinds_), parts_of_tree(predicted, kinds_)};
  for (auto& parts : trees) std::ranges::sort(parts);
  // A feature's place in the table, and in the lowest bit the tree that has it.
  std::vector<std::uint32_t> uses;
  double loss = 0;
  for (const int tree : {0, 1}) {
    std::vector<Part> own;
    std::ranges::set_difference(trees[tree], trees[1 - tree], std::back_inserter(own));
    for (const Part& part : own) {
      loss += tree == 0 ? -score(part) : score(part);
      for (const std::uint32_t hash : features_[part.kind]->of(part)) {
        uses.push_back((hash & (training.weights.size() - 1)) << 1 | tree);
      }
    }
  }
  if (loss <= 0) return;
  std::ranges::sort(uses);
  std::vector<std::pair<std::uint32_t, float>> direction;
  for (const std::uint32_t use : uses) {
    if (direction.empty() || direction.back().first != use >> 1)
      direction.emplace_back(use >> 1, 0);
    direction.back().second += (use & 1) != 0 ? -1 : 1;
  }
  double norm = 0;
  for (auto& [index, count] : direction) {
    const float history = training.history[index] += count * count;
    const float scale = 1 / std::sqrt(kFirstMiraHistory + history);
    norm += scale * count * count;
    count *= scale;
  }
  if (norm == 0) return;
  const float step = std::min(limit, static_cast<float>(loss / norm));
  for (const auto& [index, change] : direction) {
    training.weights[index] += step * change;
    timed[index] += time * step * change;
  }
}

void Classifier::score_word(std::span<const float> table, std::span<const std::uint32_t> hashes,
                            std::span<float> columns, float* scores) const {
  const std::size_t mask = table.size() - columns_ - 1;
  float* __restrict sums = columns.data();
  std::fill_n(sums, columns_, 0.0F);
  for (const std::uint32_t hash : hashes) __builtin_prefetch(&table[hash & mask]);
  for (const std::uint32_t hash : hashes) {
    const float* run = &table[hash & mask];
    for (int column = 0; column < columns_; ++column) sums[column] += run[column];
  }
  for (int c = 0; c < class_count(); ++c) {
    float sum = 0;
    for (const int column : classes_[c]) sum += sums[column];
    scores[c] = sum;
  }
}

std::vector<float> Classifier::scores(std::span<const float> table, const Sentence& sentence,
                                      std::span<const int> heads) const {
  Features features(templates_, sentence);
  std::vector<float> columns(columns_), all(std::size_t(sentence.words()) * class_count());
  for (int m = 1; m <= sentence.words(); ++m) {
    score_word(table, features.of({kArc, {heads[m], m}}), columns, &all[(m - 1) * class_count()]);
  }
  return all;
}

void Classifier::learn(Training training, const Sentence& sentence, std::span<const int> heads,
                       std::span<const int> gold, float rate, float dropout,
                       std::uint32_t seed) const {
  constexpr float kNegligible = -9;
  const std::size_t mask = training.weights.size() - columns_ - 1;
  Features features(templates_, sentence);
  std::vector<float> columns(columns_), shares(class_count());
  for (int m = 1; m <= sentence.words(); ++m) {
    features.drop(dropout, seed + m);
    const auto shown = features.of({kArc, {heads[m], m}});
    score_word(training.weights, shown, columns, shares.data());
    const float best = std::ranges::max(shares);
    float total = 0;
    for (float& share : shares)
      total += share = share - best < kNegligible ? 0 : std::exp(share - best);
    std::ranges::fill(columns, 0.0F);
    for (int c = 0; c < class_count(); ++c) {
      const float gradient = (c == gold[m - 1]) - shares[c] / total;
      if (gradient == 0) continue;
      for (const int column : classes_[c]) columns[column] += gradient;
    }
    for (int column = 0; column < columns_; ++column) {
      if (std::abs(columns[column]) < kLeastGradient) continue;
      for (const std::uint32_t hash : shown) {
        adagrad(training, (hash & mask) + column, columns[column], rate);
      }
    }
  }
}

}  // namespace ddnlp::dependency

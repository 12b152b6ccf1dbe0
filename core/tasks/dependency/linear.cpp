#include "tasks/dependency/linear.hpp"

#include <algorithm>
#include <cmath>

#include "engine/factor.hpp"
#include "tasks/dependency/marginals.hpp"

namespace ddnlp::dependency {

namespace {

// Skipping smaller gradients saves most of the time, and keeps the tables sparse. Chosen by hand.
constexpr float kLeastGradient = 0.01F;
// Where AdaGrad's history starts. Chosen by hand.
constexpr float kFirstHistory = 0.3F;

void adagrad(Training training, std::size_t index, float gradient, float rate) {
  const float history = training.history[index] += gradient * gradient;
  training.weights[index] += rate * gradient / std::sqrt(kFirstHistory + history);
}

void sum_runs(const std::int8_t* codes, std::span<const std::uint32_t> hashes, std::size_t mask,
              std::span<std::int32_t> totals) {
  std::int32_t* __restrict sums = totals.data();
  std::ranges::fill(totals, 0);
  for (const std::uint32_t hash : hashes) {
    const std::int8_t* __restrict run = codes + (hash & mask);
    for (std::size_t column = 0; column < totals.size(); ++column) {
      const std::int16_t code = run[column], negative = static_cast<std::int16_t>(-code);
      sums[column] += static_cast<std::int16_t>(code * std::max(code, negative));
    }
  }
}

}  // namespace

Part tagged_arc(const Sentence& sentence, const Analysis& analysis, int word) {
  const auto row = [&](int of) {
    return analysis.tags.empty() ? of : sentence.tag_rows(of)[analysis.tags[of]];
  };
  return {kArc, {row(analysis.heads[word]), row(word)}};
}

std::vector<Part> tagged_arcs(const Sentence& sentence, const Arcs& arcs) {
  std::vector<Part> tagged;
  for (int arc = 0; arc < arcs.size(); ++arc) {
    for (const int head : sentence.tag_rows(arcs.heads[arc])) {
      for (const int word : sentence.tag_rows(arcs.dependents[arc])) {
        tagged.push_back({kArc, {head, word}});
      }
    }
  }
  return tagged;
}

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

std::vector<double> Classifier::log_probabilities(std::span<const std::int8_t> codes, double scale,
                                                  std::span<const int> places,
                                                  const Sentence& sentence,
                                                  std::span<const Part> arcs, double weight) const {
  constexpr double kLostInRounding = -30;
  const std::size_t mask = codes.size() - columns_ - 1;
  Features features(templates_, sentence);
  std::vector<std::int32_t> columns(columns_);
  std::vector<double> all(arcs.size() * class_count());
  for (std::size_t row = 0; row < arcs.size(); ++row) {
    const auto hashes = features.of(arcs[row]);
    for (const std::uint32_t hash : hashes) {
      __builtin_prefetch(&codes[hash & mask]);
      __builtin_prefetch(&codes[(hash & mask) + columns_]);
    }
    sum_runs(codes.data(), hashes, mask, columns);
    const auto scores = std::span(all).subspan(row * class_count(), class_count());
    for (int c = 0; c < class_count(); ++c) {
      double sum = 0;
      for (const int column : classes_[c]) sum += columns[column];
      scores[c] = places[2 * c + (arcs[row].words[0] == 0)] ? scale * sum : kForbidden;
    }
    const double best = std::ranges::max(scores);
    double total = 0;
    for (const double score : scores)
      total += score - best > kLostInRounding ? std::exp(score - best) : 0;
    const double normaliser = total > 0 ? best + std::log(total) : 0;
    for (double& score : scores) score = weight * (score - normaliser);
  }
  return all;
}

void Classifier::learn(Training training, const Sentence& sentence, const Analysis& analysis,
                       std::span<const int> gold, float rate, float dropout,
                       std::uint32_t seed) const {
  constexpr float kNegligible = -9;
  const std::size_t mask = training.weights.size() - columns_ - 1;
  Features features(templates_, sentence);
  std::vector<float> columns(columns_), shares(class_count());
  for (int m = 1; m <= sentence.words(); ++m) {
    features.drop(dropout, seed + m);
    const auto shown = features.of(tagged_arc(sentence, analysis, m));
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

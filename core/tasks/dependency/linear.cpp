#include "tasks/dependency/linear.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "engine/factor.hpp"
#include "tasks/dependency/marginals.hpp"
#include "vectors.hpp"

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

constexpr int kStretch = 32;
using Codes [[gnu::vector_size(kStretch)]] = std::int32_t;
using Reals [[gnu::vector_size(kStretch)]] = float;

// A stretch of each feature's run is read as words of four codes, and summed in registers.
// add(sums, codes, their absolute values) takes a vector of each.
template <class Sums, class Sum, class Add>
void sum_stretch(std::span<const std::int8_t> codes, std::span<const std::uint32_t> hashes,
                 std::size_t mask, int first, Add add, std::vector<Sum>& totals) {
  static_assert(std::endian::native == std::endian::little);
  Sums sums[4] = {};
  for (const std::uint32_t hash : hashes) {
    Codes words;
    if (const std::size_t at = (hash & mask) + first; at + kStretch <= codes.size()) [[likely]] {
      std::memcpy(&words, &codes[at], kStretch);
    } else {
      std::int8_t last[kStretch] = {};
      std::ranges::copy(codes.subspan(at), last);
      std::memcpy(&words, last, kStretch);
    }
    for (int byte = 0; byte < 4; ++byte) {
      const Codes code = words << (24 - 8 * byte) >> 24;
      add(sums[byte], code, code < 0 ? -code : code);
    }
  }
  for (int at = 0; at < std::min(kStretch, length(totals) - first); ++at) {
    totals[first + at] = sums[at % 4][at / 4];
  }
}

// Calls take(arc's number) when `totals` holds the sums of its features' runs. Meanwhile the next
// arc's runs are fetched.
template <class Sums, class Sum, class Add, class Take>
void sum_runs(std::span<const std::int8_t> codes, Features features, std::span<const Part> arcs,
              Add add, std::vector<Sum>& totals, Take take) {
  constexpr int kCacheLine = 64;
  const int columns = length(totals);
  const std::size_t mask = codes.size() - columns - 1;
  std::vector<std::uint32_t> hashes;
  for (int arc = 0; arc <= length(arcs); ++arc) {
    const auto next = arc < length(arcs) ? features.of(arcs[arc]) : std::span<std::uint32_t>();
    for (const std::uint32_t hash : next) {
      for (int at = 0; at < columns + kCacheLine - 1; at += kCacheLine) {
        __builtin_prefetch(&codes[(hash & mask) + std::min(at, columns - 1)], 0, 2);
      }
    }
    if (arc > 0) {
      for (int first = 0; first < columns; first += kStretch) {
        sum_stretch<Sums>(codes, hashes, mask, first, add, totals);
      }
      take(arc - 1);
    }
    hashes.assign(next.begin(), next.end());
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
  const Features features(templates, sentence);
  std::vector<double> scores(side * side);
  std::vector<Part> arcs(side - 1);
  for (int h = 0; h < side; ++h) {
    for (int m = 1; m < side; ++m) arcs[m - 1] = {kArc, {h, m}};
    features.score(arcs, table, &scores[h * side + 1]);
    scores[h * side + h] = 0;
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

std::vector<float> Classifier::scores(std::span<const std::int8_t> codes, float scale,
                                      const Sentence& sentence, std::span<const int> heads) const {
  // Classes have few columns each, so they are summed for several words at once.
  constexpr int kWords = sizeof(Reals) / sizeof(float);
  const auto add = [scale](Reals& sums, const Codes& code, const Codes& size) {
    sums += __builtin_convertvector(code, Reals) * (__builtin_convertvector(size, Reals) * scale);
  };
  const int words = sentence.words(), classes = class_count();
  std::vector<Part> arcs(words);
  for (int m = 1; m <= words; ++m) arcs[m - 1] = {kArc, {heads[m], m}};
  std::vector<float> columns(columns_), by_column(columns_ * kWords);
  std::vector<float> all(std::size_t(words) * classes);
  const auto take = [&](int word) {
    const int place = word % kWords, first = word - place;
    for (int c = 0; c < columns_; ++c) by_column[c * kWords + place] = columns[c];
    if (place < kWords - 1 && word < words - 1) return;
    for (int c = 0; c < classes; ++c) {
      Reals sums{}, own;
      for (const int column : classes_[c]) {
        std::memcpy(&own, &by_column[column * kWords], sizeof own);
        sums += own;
      }
      for (int i = 0; i <= place; ++i) all[std::size_t(first + i) * classes + c] = sums[i];
    }
  };
  run_vectorized([&] { sum_runs<Reals>(codes, {templates_, sentence}, arcs, add, columns, take); });
  return all;
}

std::vector<double> Classifier::log_probabilities(std::span<const std::int8_t> codes, double scale,
                                                  std::span<const int> places,
                                                  const Sentence& sentence,
                                                  std::span<const Part> arcs, double weight) const {
  constexpr double kLostInRounding = -30;
  const auto add = [](Codes& sums, const Codes& code, const Codes& size) { sums += code * size; };
  std::vector<std::int32_t> columns(columns_);
  std::vector<double> all(arcs.size() * class_count());
  const auto take = [&](std::size_t row) {
    const auto scores = std::span(all).subspan(row * class_count(), class_count());
    double best = kForbidden, total = 0;
    for (int c = 0; c < class_count(); ++c) {
      std::int64_t sum = 0;
      for (const int column : classes_[c]) sum += columns[column];
      const bool is_placed = places[2 * c + (arcs[row].words[0] == 0)];
      scores[c] = is_placed ? scale * static_cast<double>(sum) : kForbidden;
      best = std::max(best, scores[c]);
    }
    for (const double score : scores) {
      if (score - best > kLostInRounding) total += std::exp(score - best);
    }
    const double normaliser = total > 0 ? best + std::log(total) : 0;
    for (double& score : scores) score = weight * (score - normaliser);
  };
  run_vectorized([&] { sum_runs<Codes>(codes, {templates_, sentence}, arcs, add, columns, take); });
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

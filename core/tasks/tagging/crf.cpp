// The partition function is summed over each word's few likeliest tags, which its own scores
// choose (Mueller, Schmid and Schuetze, 2013):
//
//   forward[i, b, c] = sum over a of forward[i-1, a, b] * exp(word[i, c] + move(a, b, c))
#include "tasks/tagging/crf.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace ddnlp::tagging {

namespace {

// Chosen by hand.
constexpr int kMostCandidates = 7;
constexpr float kBeam = 9, kLeastGradient = 1e-3F;

class Trainer {
 public:
  Trainer(const Corpus& corpus, SparseWeights support, const Schedule& schedule, Progress progress)
      : corpus_(corpus),
        schedule_(schedule),
        width_(corpus.tags + 1),
        weights_(progress.weights),
        history_(progress.history),
        model_{support.offsets, support.tags, weights_},
        scratch_(width_),
        draws_(progress.draws) {
    random_.discard(draws_);
  }

  void run(std::span<int> order) {
    // std::shuffle differs between libraries.
    for (int i = 1; i < length(order); ++i) std::swap(order[i], order[draw() % (i + 1)]);
    for (int sentence : order) learn(sentence);
  }

 private:
  std::mt19937::result_type draw() {
    ++draws_;
    return random_();
  }

  // A word, or one of the two boundaries before the sentence or the one after it.
  struct Column {
    std::vector<int> features, candidates;  // The gold tag is the first candidate.
    std::vector<float> scores;              // By tag.
    std::vector<double> steps;              // By candidates (a, b, c): the exponential above.
    std::vector<double> forward, backward;  // By candidates (b, c).
    double scale = 1;
  };

  void learn(int sentence) {
    const int first = corpus_.sentence_starts[sentence];
    const int count = corpus_.sentence_starts[sentence + 1] - first + 3;
    if (length(columns_) < count) columns_.resize(count);
    for (int i = 0; i < count; ++i) {
      read(columns_[i], i >= 2 && i < count - 1 ? first + i - 2 : -1);
    }
    columns_[1].forward.assign(1, 1.0);
    for (int i = 2; i < count; ++i) go_forward(i);
    columns_[count - 1].backward.assign(columns_[count - 1].forward.size(), 1.0);
    for (int i = count - 1; i >= 2; --i) {
      go_backward(i);
      update_word(columns_[i]);
    }
  }

  void read(Column& column, int word) {
    column.features.clear();
    column.scores.assign(width_, 0);
    column.candidates.assign(1, word < 0 ? corpus_.tags : corpus_.gold[word]);
    if (word < 0) return;
    const auto dropped = static_cast<std::uint32_t>(schedule_.dropout * 0x1p32F);
    for (int feature : corpus_.features[word]) {
      if (draw() >= dropped) column.features.push_back(feature);
    }
    for (int feature : column.features) __builtin_prefetch(&weights_[model_.offsets[feature]]);
    for (int feature : column.features) {
      if (!is_dense(feature)) {
        model_.add(feature, column.scores.data());
        continue;
      }
      const float* row = &weights_[model_.offsets[feature]];
      float* sums = column.scores.data();
      for (int tag = 0, tags = corpus_.tags; tag < tags; ++tag) sums[tag] += row[tag];
    }
    const auto& scores = column.scores;
    auto& candidates = column.candidates;
    const float best = *std::max_element(scores.begin(), scores.end() - 1);
    for (int tag = 0; tag < corpus_.tags; ++tag) {
      if (tag != candidates[0] && scores[tag] > best - kBeam) candidates.push_back(tag);
    }
    if (length(candidates) <= kMostCandidates) return;
    std::partial_sort(
        candidates.begin() + 1, candidates.begin() + kMostCandidates, candidates.end(),
        [&](int s, int t) { return std::pair(-scores[s], s) < std::pair(-scores[t], t); });
    candidates.resize(kMostCandidates);
  }

  // True if a word's feature has a weight for every tag. Most that occur in a text do.
  [[nodiscard]] bool is_dense(int feature) const {
    return model_.offsets[feature + 1] - model_.offsets[feature] == corpus_.tags;
  }

  // Where a transition feature keeps its weight for this tag, or -1.
  [[nodiscard]] int entry(int feature, int tag) const {
    if (feature < 0) return -1;
    if (model_.offsets[feature + 1] - model_.offsets[feature] == width_) {
      return model_.offsets[feature] + tag;
    }
    const int *tags = model_.tags.data(), *end = tags + model_.offsets[feature + 1];
    const int* found = std::lower_bound(tags + model_.offsets[feature], end, tag);
    return found != end && *found == tag ? static_cast<int>(found - tags) : -1;
  }
  [[nodiscard]] int trigram(int a, int b, int c) const {
    return entry(corpus_.after_pair[a * width_ + b], c);
  }

  void go_forward(int i) {
    Column& column = columns_[i];
    const auto &as = columns_[i - 2].candidates, &bs = columns_[i - 1].candidates,
               &cs = column.candidates;
    const float best = std::ranges::max(column.scores);
    column.steps.clear();
    column.forward.assign(bs.size() * cs.size(), 0);
    column.scale = 0;
    for (int b = 0; b < length(bs); ++b) {
      for (int c = 0; c < length(cs); ++c) {
        const float bigram = weights_[entry(corpus_.after_tag[bs[b]], cs[c])];
        const double shared = std::exp(double{column.scores[cs[c]] - best + bigram});
        double& sum = column.forward[b * length(cs) + c];
        for (int a = 0; a < length(as); ++a) {
          const int k = trigram(as[a], bs[b], cs[c]);
          column.steps.push_back(k < 0 ? shared : shared * std::exp(weights_[k]));
          sum += columns_[i - 1].forward[a * length(bs) + b] * column.steps.back();
        }
        column.scale += sum;
      }
    }
    for (double& value : column.forward) value /= column.scale;
  }

  // Also updates the transitions into column i.
  void go_backward(int i) {
    Column &column = columns_[i], &before = columns_[i - 1];
    const auto &as = columns_[i - 2].candidates, &bs = before.candidates, &cs = column.candidates;
    before.backward.assign(before.forward.size(), 0);
    const double* step = column.steps.data();
    for (int b = 0; b < length(bs); ++b) {
      for (int c = 0; c < length(cs); ++c) {
        const int state = b * length(cs) + c;
        for (int a = 0; a < length(as); ++a) {
          const double rest = *step++ * column.backward[state] / column.scale;
          before.backward[a * length(bs) + b] += rest;
          const double gradient = (a + b + c == 0) - rest * before.forward[a * length(bs) + b];
          if (std::abs(gradient) < kLeastGradient) continue;
          if (const int k = trigram(as[a], bs[b], cs[c]); k >= 0) {
            update(k, static_cast<float>(gradient));
            weights_[k] = std::max(weights_[k], 0.0F);
          }
        }
        const double gradient = (state == 0) - column.forward[state] * column.backward[state];
        update(entry(corpus_.after_tag[bs[b]], cs[c]), static_cast<float>(gradient));
      }
    }
  }

  void update_word(const Column& column) {
    std::vector<float>& gradient = scratch_;
    const float best = std::ranges::max(column.scores);
    float total = 0;
    for (int tag = 0; tag < corpus_.tags; ++tag) {
      total += gradient[tag] = std::exp(std::max(column.scores[tag] - best, -60.0F));
    }
    for (int tag = 0; tag < corpus_.tags; ++tag) gradient[tag] *= -schedule_.local_share / total;
    gradient[column.candidates[0]] += 1 + schedule_.local_share;
    for (int state = 0; state < length(column.forward); ++state) {
      gradient[column.candidates[state % length(column.candidates)]] -=
          static_cast<float>(column.forward[state] * column.backward[state]);
    }
    if (gradient[column.candidates[0]] < kLeastGradient) return;
    moved_.clear();
    for (int tag = 0; tag < corpus_.tags; ++tag) {
      if (std::abs(gradient[tag]) >= kLeastGradient) moved_.push_back(tag);
    }
    for (int feature : column.features) {
      if (is_dense(feature)) {
        for (int tag : moved_) update(model_.offsets[feature] + tag, gradient[tag]);
        continue;
      }
      for (int k = model_.offsets[feature]; k < model_.offsets[feature + 1]; ++k) {
        update(k, gradient[model_.tags[k]]);
      }
    }
  }

  void update(int k, float gradient) {
    if (std::abs(gradient) < kLeastGradient) return;
    history_[k] += gradient * gradient;
    weights_[k] += schedule_.rate * gradient / std::sqrt(history_[k]);
  }

  const Corpus& corpus_;
  Schedule schedule_;
  int width_;
  std::span<float> weights_, history_;
  SparseWeights model_;
  std::vector<float> scratch_;
  std::vector<int> moved_;  // The tags whose gradient is large enough to count.
  std::vector<Column> columns_;
  std::uint64_t& draws_;
  std::mt19937 random_;
};

}  // namespace

void train_epoch(const Corpus& corpus, SparseWeights support, const Schedule& schedule,
                 Progress progress) {
  Trainer(corpus, support, schedule, progress).run(progress.order);
}

}  // namespace ddnlp::tagging

#include "tasks/dependency/scorer.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

namespace ddnlp::dependency {

namespace {

// Where MIRA's history starts. Chosen by hand.
constexpr float kFirstMiraHistory = 10;

}  // namespace

FeatureScorer::FeatureScorer(const ParserTemplates& model, const Weights& table,
                             const Sentence& sentence)
    : model_(model), table_(table), sentence_(sentence) {
  unsigned bits = 0;
  for (const Templates& of_kind : model.of_parts) {
    bits |= 1U << of_kind.kind;
    features_[of_kind.kind].emplace(of_kind, sentence);
  }
  kinds_ = Kinds(bits);
}

void FeatureScorer::practise(std::span<const int> gold, float dropout, std::uint32_t seed) {
  gold_.assign(gold.begin(), gold.end());
  for (auto& features : features_) {
    if (features) features->drop(dropout, seed);
  }
}

void FeatureScorer::score(std::span<const Part> parts, double* scores) const {
  if (parts.empty()) return;
  features_[parts[0].kind]->score(parts, table_, scores);
  for (int i = 0; i < length(parts) && parts[0].kind == kArc; ++i) {
    const int h = sentence_.word_of(parts[i].words[0]), m = sentence_.word_of(parts[i].words[1]);
    scores[i] += std::min(0.0, sentence_.log_prior(h, m) - model_.prior_floor);
    scores[i] += !gold_.empty() && gold_[m] != h;
  }
}

// The parts may be of several kinds.
std::vector<double> FeatureScorer::scores_of(std::span<const Part> parts) const {
  std::vector<double> scores(parts.size());
  PartRequests requests(*this);
  for (int i = 0; i < length(parts); ++i) requests.add(parts[i], scores[i]);
  requests.finish();
  return scores;
}

std::vector<double> FeatureScorer::tag_changes(const Candidates& candidates) const {
  const std::vector<Part> tagged = tagged_arcs(sentence_, candidates.arcs);
  std::vector<double> changes(tagged.size());
  const auto words_of = [&](const Part& arc) {
    return std::pair(sentence_.word_of(arc.words[0]), sentence_.word_of(arc.words[1]));
  };
  const auto is_changed = [&](const Part& arc) {
    return words_of(arc) != std::pair(arc.words[0], arc.words[1]);
  };
  PartRequests requests(*this);
  for (int i = 0; i < length(tagged); ++i) {
    if (is_changed(tagged[i])) requests.add(tagged[i], changes[i]);
  }
  requests.finish();
  for (int i = 0; i < length(tagged); ++i) {
    const auto [h, m] = words_of(tagged[i]);
    if (is_changed(tagged[i])) changes[i] -= candidates.arc_scores[candidates.arcs.find(h, m)];
  }
  return changes;
}

std::vector<Part> FeatureScorer::parts_of(const Analysis& analysis) const {
  std::vector<Part> parts = parts_of_tree(analysis.heads, kinds_);
  for (Part& part : parts) {
    if (part.kind == kArc) part = tagged_arc(sentence_, analysis, part.words[1]);
  }
  return parts;
}

double FeatureScorer::score(const Analysis& analysis) const {
  double total = 0;
  for (const double score : scores_of(parts_of(analysis))) total += score;
  return total;
}

void FeatureScorer::learn(Training training, std::span<float> timed, const Analysis& gold,
                          const Analysis& predicted, double lead, float limit, float time) {
  std::array trees{parts_of(gold), parts_of(predicted)};
  for (auto& parts : trees) std::ranges::sort(parts);
  // A feature's place in the table, and in the lowest bit the analysis that has it.
  std::vector<std::uint32_t> uses;
  double loss = lead;
  for (const int tree : {0, 1}) {
    const double sign = tree == 0 ? -1 : 1;
    std::vector<Part> own;
    std::ranges::set_difference(trees[tree], trees[1 - tree], std::back_inserter(own));
    for (const double score : scores_of(own)) loss += sign * score;
    for (const Part& part : own) {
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

}  // namespace ddnlp::dependency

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
  for (const Templates& of_kind : model.of_parts) bits |= 1U << of_kind.kind;
  kinds_ = Kinds(bits);
}

void FeatureScorer::practise(std::span<const int> gold, float dropout, std::uint32_t seed) {
  gold_ = gold;
  dropout_ = dropout;
  seed_ = seed;
}

Features& FeatureScorer::features(Kind kind) {
  if (auto& own = features_[kind]) return *own;
  const Templates& templates = *std::ranges::find(model_.of_parts, kind, &Templates::kind);
  features_[kind].emplace(templates, sentence_).drop(dropout_, seed_);
  return *features_[kind];
}

double FeatureScorer::score(const Part& part) {
  const double learnt = features(part.kind).score(part, table_);
  if (part.kind != kArc) return learnt;
  const int h = sentence_.word_of(part.words[0]), m = sentence_.word_of(part.words[1]);
  const bool is_wrong = !gold_.empty() && gold_[m] != h;
  return learnt + std::min(0.0, sentence_.log_prior(h, m) - model_.prior_floor) + is_wrong;
}

std::vector<double> FeatureScorer::tag_changes(const Candidates& candidates) {
  std::vector<double> changes;
  for (const Part& tagged : tagged_arcs(sentence_, candidates.arcs)) {
    const int h = sentence_.word_of(tagged.words[0]), m = sentence_.word_of(tagged.words[1]);
    const bool is_first = tagged.words[0] == h && tagged.words[1] == m;
    changes.push_back(is_first ? 0
                               : score(tagged) - candidates.arc_scores[candidates.arcs.find(h, m)]);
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

double FeatureScorer::score(const Analysis& analysis) {
  double total = 0;
  for (const Part& part : parts_of(analysis)) total += score(part);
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
    for (const Part& part : own) {
      loss += sign * score(part);
      for (const std::uint32_t hash : features(part.kind).of(part)) {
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

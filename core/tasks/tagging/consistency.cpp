#include "tasks/tagging/consistency.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "factors/hypergraph_factor.hpp"

namespace ddnlp::tagging {

namespace {

int place_of(std::span<const int> sorted, int tag) {
  const auto found = std::ranges::lower_bound(sorted, tag);
  return found != sorted.end() && *found == tag ? static_cast<int>(found - sorted.begin()) : -1;
}

int commonest(const std::map<int, int>& counts) {
  return std::ranges::max_element(counts, {}, [](const auto& entry) { return entry.second; })
      ->first;
}

}  // namespace

LinkedSentence::LinkedSentence(std::shared_ptr<const Trigrams> model,
                               std::span<const double> emissions, std::vector<int> word_types,
                               double penalty)
    : types(std::move(word_types)) {
  const int tags = model->tags(), words = length(types);
  TrigramFactor chain(std::move(model), emissions);
  std::vector<double> gains(emissions.size());
  const std::vector<Fix> free(emissions.size());
  Clock clock(kInfinity);
  const Query query{gains, free, clock};
  Answer answer;
  if (!chain.maximize(query, answer)) return;
  score = answer.own;
  best.resize(words);
  for (int part : answer.parts) best[part / tags] = part % tags;
  for (int i = 0; i < words; ++i) {
    if (types[i] < 0) continue;
    std::fill_n(gains.begin() + i * tags, tags, penalty);
    gains[i * tags + best[i]] = 0;
  }
  steps = chain.detours(query, best);
  std::vector<int> found;
  auto step = steps.begin();
  for (int i = 0; i < words; ++i) {
    for (found.clear(); step->word == i; ++step) found.push_back(step->c);
    std::ranges::sort(found);
    candidates.add({found.begin(), std::unique(found.begin(), found.end())});
  }
}

std::vector<int> LinkedSentence::doubts() const {
  std::vector<int> found;
  for (int i = 0; i < length(best); ++i) {
    if (candidates[i].size() < 2) continue;
    found.insert(found.end(), {i, best[i], length(candidates[i])});
    found.insert(found.end(), candidates[i].begin(), candidates[i].end());
  }
  return found;
}

Component::Component(std::vector<std::shared_ptr<const LinkedSentence>> sentences, double penalty)
    : sentences_(std::move(sentences)), penalty_(penalty) {
  std::map<int, std::vector<int>> occurrences;
  for (const auto& sentence : sentences_) {
    for (int i = 0; i < length(sentence->best); ++i) {
      if (sentence->types[i] >= 0) occurrences[sentence->types[i]].push_back(length(places_));
      const auto candidates = sentence->candidates[i];
      const bool is_open = candidates.size() > 1;
      places_.push_back({is_open ? length(scores_) : -1, candidates, sentence->best[i]});
      if (is_open) scores_.resize(scores_.size() + candidates.size());
    }
    add_stretches(*sentence, std::span(places_).last(sentence->best.size()));
    independent_score_ += sentence->score;
  }
  for (const auto& [type, words] : occurrences) add_type(words);
}

void Component::add_stretches(const LinkedSentence& sentence, std::span<const Place> places) {
  std::map<std::pair<int, int>, int> before, after;  // Nodes by their last two tags.
  EdgeList edges;
  std::vector<int> scope;
  int nodes = 0;
  auto step = sentence.steps.begin();
  // The last two steps are over the boundaries, after which one state is left.
  for (int i = 0; i < length(places) + 2; ++i) {
    const bool is_open = i < length(places) && places[i].first_part >= 0;
    for (; step != sentence.steps.end() && step->word == i; ++step) {
      const auto tail = before.find({step->a, step->b});
      const auto [head, is_new] = after.try_emplace({step->b, step->c}, nodes);
      nodes += is_new;
      const int part = is_open ? length(scope) + place_of(places[i].candidates, step->c) : -1;
      edges.add(head->second, before.empty() ? std::span<int>() : std::span(&tail->second, 1),
                std::span(&part, is_open), step->score);
    }
    for (int k = 0; is_open && k < length(places[i].candidates); ++k) {
      scope.push_back(places[i].first_part + k);
    }
    before = std::exchange(after, {});
    if (before.size() > 1) continue;
    if (scope.empty()) {
      scores_[0] += edges.weights.front();
      edges = {};
    } else {
      auto graph = std::make_shared<Hypergraph>(nodes, nodes - 1, std::exchange(edges, {}));
      stretches_.push_back({std::move(graph), std::exchange(scope, {})});
    }
    before.clear();
    nodes = 0;
  }
}

// The type picks a tag, and each occurrence either has it or pays.
void Component::add_type(std::span<const int> words) {
  std::map<int, int> independent, settled, possible;  // Occurrences by tag.
  std::vector<Place> open;
  for (int word : words) {
    const Place& place = places_[word];
    ++independent[place.best];
    for (int tag : place.candidates) ++possible[tag];
    settled[place.best] += place.first_part < 0;
    if (place.first_part >= 0) open.push_back(place);
  }
  independent_score_ -= penalty_ * (length(words) - independent[commonest(independent)]);
  const int leader = commonest(settled), lead = settled[leader];
  std::erase_if(possible,
                [&](auto entry) { return entry.first != leader && entry.second <= lead; });
  const auto settled_cost = [&](int tag) {
    return penalty_ * (length(words) - length(open) - settled[tag]);
  };
  // With one choice, or one occurrence in doubt, the cost falls on single words.
  if (possible.size() == 1 || open.size() == 1) {
    scores_[0] -= settled_cost(leader);
    for (const Place& place : open) {
      for (int k = 0; k < length(place.candidates); ++k) {
        const int tag = place.candidates[k];
        if (tag != leader && !possible.contains(tag)) scores_[place.first_part + k] -= penalty_;
      }
    }
    return;
  }
  // Node 0 is the root, and node 1 + i is occurrence i paying for any tag.
  EdgeList edges;
  std::vector<int> scope, firsts, tails;
  int nodes = 1 + length(open);
  for (int i = 0; i < length(open); ++i) {
    firsts.push_back(length(scope));
    for (int k = 0; k < length(open[i].candidates); ++k) {
      edges.add(1 + i, {}, {length(scope)}, -penalty_);
      scope.push_back(open[i].first_part + k);
    }
  }
  for (const auto& [tag, count] : possible) {
    tails.clear();
    for (int i = 0; i < length(open); ++i) {
      const int k = place_of(open[i].candidates, tag);
      tails.push_back(k < 0 ? 1 + i : nodes++);
      if (k < 0) continue;
      edges.add(tails.back(), {}, {firsts[i] + k}, 0);
      edges.add(tails.back(), {1 + i}, {}, 0);
    }
    edges.add(0, tails, std::span<int>(), -settled_cost(tag));
  }
  agreements_.push_back({std::make_shared<Hypergraph>(nodes, 0, edges), std::move(scope)});
}

void Component::add_factors(Problem& problem) const {
  problem.fixed[0] = Fix::kOn;
  for (const auto* pieces : {&stretches_, &agreements_}) {
    for (const auto& [graph, scope] : *pieces) {
      problem.add_factor(std::make_shared<HypergraphFactor>(length(scope), graph), scope);
    }
  }
}

std::vector<int> Component::tags(std::span<const int> on) const {
  std::vector<char> is_on(scores_.size());
  for (int part : on) is_on[part] = true;
  std::vector<int> tags;
  for (const Place& place : places_) {
    tags.push_back(place.best);
    for (int k = 0; place.first_part >= 0 && k < length(place.candidates); ++k) {
      if (is_on[place.first_part + k]) tags.back() = place.candidates[k];
    }
  }
  return tags;
}

}  // namespace ddnlp::tagging

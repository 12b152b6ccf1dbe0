// Takes pieces in the order of their marginals while they fit, as the paper does. Then, among the
// sentences that the relaxation uses, refills the budget by the knapsack for as long as that helps.
#include <algorithm>

#include "factors/forest.hpp"
#include "tasks/summary/graph.hpp"

namespace ddnlp::summary {

namespace {

// Chosen by hand.
constexpr double kMaxRefillCells = 1e6;
constexpr int kMaxRefills = 4;

class Rounder {
 public:
  explicit Rounder(std::shared_ptr<const Graph> graph)
      : owner_(std::move(graph)), graph_(*owner_), is_covered_(graph_.tokens.size()) {
    concepts_ = Lists<int>::grouped(graph_.first_concept(), [&](auto put) {
      for (int c = 0; c < length(graph_.tokens); ++c) {
        for (int token : graph_.tokens[c]) put(token, c);
      }
    });
    pairs_from_ = Lists<int>::grouped(graph_.piece_count(), [&](auto put) {
      for (int p = 0; p < graph_.pair_count(); ++p) put(graph_.pairs[2 * p], p);
    });
    for (int piece = 0; piece < graph_.piece_count(); ++piece) {
      if (graph_.parents[piece] < 0) starts_.push_back(piece);
    }
    starts_.push_back(graph_.piece_count());
    is_on_.resize(graph_.piece_count());
    local_.resize(graph_.piece_count());
    payee_.resize(graph_.tokens.size());
  }

  std::optional<std::vector<int>> operator()(std::span<const double> marginals) {
    choose_candidates(marginals);
    std::vector<int> best = take_in_order(marginals);
    if (best.empty()) return std::nullopt;
    double score = complete(best);
    if (static_cast<double>(candidates_.size()) * graph_.budget > kMaxRefillCells) return best;
    std::vector<int> parents, words;
    for (int piece : candidates_) {
      parents.push_back(graph_.parents[piece] < 0 ? -1 : local_[graph_.parents[piece]]);
      words.push_back(graph_.words[piece]);
    }
    ForestKnapsackFactor knapsack(std::move(parents), std::move(words), graph_.budget);
    for (int round = 0; round < kMaxRefills; ++round) {
      std::vector<int> next = refill(knapsack, best, marginals);
      const double reached = next.empty() ? kForbidden : complete(next);
      if (reached <= score + 1e-12) break;
      best = std::move(next);
      score = reached;
    }
    return best;
  }

 private:
  // The pieces of the most used sentences that fit, up to a few budgets' worth.
  void choose_candidates(std::span<const double> marginals) {
    std::vector<std::pair<double, int>> used;
    for (const double least : {1e-3, kForbidden}) {
      for (int s = 0; s + 1 < length(starts_); ++s) {
        if (marginals[starts_[s]] > least && graph_.words[starts_[s]] <= graph_.budget)
          used.emplace_back(-marginals[starts_[s]], s);
      }
      if (!used.empty()) break;
    }
    std::ranges::sort(used);
    candidates_.clear();
    double words = 0;
    for (const auto& [use, s] : used) {
      if (words > 8.0 * graph_.budget) break;
      for (int piece = starts_[s]; piece < starts_[s + 1]; ++piece) {
        local_[piece] = length(candidates_);
        candidates_.push_back(piece);
        words += graph_.words[piece];
      }
    }
  }

  std::vector<int> take_in_order(std::span<const double> marginals) {
    // No piece ranks above its parent.
    std::vector<std::pair<double, int>> order;
    for (int piece : candidates_) {
      const int parent = graph_.parents[piece];
      const double above = parent < 0 ? kForbidden : order[local_[parent]].first;
      order.emplace_back(std::max(above, -marginals[piece]), local_[piece]);
    }
    std::ranges::sort(order);
    std::vector<int> taken;
    int room = graph_.budget, sentences = 0;
    for (const auto& [rank, place] : order) {
      const int piece = candidates_[place], parent = graph_.parents[piece];
      if (rank > -1e-3 && !taken.empty()) break;
      if (graph_.words[piece] > room) continue;
      if (parent < 0 ? sentences == graph_.max_sentences : !is_on_[parent]) continue;
      sentences += parent < 0;
      room -= graph_.words[piece];
      is_on_[piece] = true;
      taken.push_back(piece);
    }
    for (int piece : taken) is_on_[piece] = false;
    return taken;
  }

  // Adds the pairs and concepts that these pieces turn on, and gives the score.
  double complete(std::vector<int>& parts) {
    const int pieces = length(parts);
    for (int piece : parts) is_on_[piece] = true;
    for (int i = 0; i < pieces; ++i) {
      for (int p : pairs_from_[parts[i]]) {
        if (is_on_[graph_.pairs[2 * p + 1]]) parts.push_back(graph_.piece_count() + p);
      }
    }
    const int tokens = length(parts);
    for (int i = 0; i < tokens; ++i) {
      for (int c : concepts_[parts[i]]) {
        if (!std::exchange(is_covered_[c], true)) parts.push_back(graph_.first_concept() + c);
      }
    }
    double score = 0;
    for (int i = 0; i < length(parts); ++i) {
      score += graph_.scores[parts[i]];
      if (i < pieces) is_on_[parts[i]] = false;
      if (i >= tokens) is_covered_[parts[i] - graph_.first_concept()] = false;
    }
    return score;
  }

  // Each concept is paid to one token: one in the `current` summary, or else the most used.
  std::vector<int> refill(ForestKnapsackFactor& knapsack, std::span<const int> current,
                          std::span<const double> marginals) {
    std::vector<int> tokens = candidates_;
    for (int piece : candidates_) {
      for (int p : pairs_from_[piece]) tokens.push_back(graph_.piece_count() + p);
    }
    for (int token : tokens) {
      for (int c : concepts_[token]) payee_[c] = token;
    }
    for (int token : tokens) {
      for (int c : concepts_[token]) {
        if (marginals[token] > marginals[payee_[c]]) payee_[c] = token;
      }
    }
    for (auto token = current.rbegin(); token != current.rend(); ++token) {
      if (*token >= graph_.first_concept()) continue;
      for (int c : concepts_[*token]) payee_[c] = *token;
    }
    std::vector<double> scores(candidates_.size());
    for (int token : tokens) {
      double pay = graph_.scores[token];
      for (int c : concepts_[token])
        pay += payee_[c] == token ? graph_.scores[graph_.first_concept() + c] : 0;
      if (const int p = token - graph_.piece_count(); p < 0) {
        scores[local_[token]] += pay;
      } else {
        for (int end : {2 * p, 2 * p + 1}) scores[local_[graph_.pairs[end]]] += pay / 2;
      }
    }
    // Past the cap, the least used sentences are left out: they come last.
    std::vector<Fix> fixed(candidates_.size(), Fix::kFree);
    for (int place = 0; place < length(candidates_); ++place) {
      const double use = marginals[candidates_[place]];
      if (use < -0.5 || use > 1.5) fixed[place] = use < 0 ? Fix::kOff : Fix::kOn;
    }
    Clock clock(kInfinity);
    Answer answer;
    for (int attempt = 0; attempt < 2; ++attempt) {
      knapsack.maximize({scores, fixed, clock}, answer);
      std::vector<int> roots;
      for (int place : answer.parts) {
        if (graph_.parents[candidates_[place]] < 0) roots.push_back(place);
      }
      if (length(roots) <= graph_.max_sentences) break;
      for (int place = 0; place < length(candidates_); ++place) {
        if (graph_.parents[candidates_[place]] < 0) fixed[place] = Fix::kOff;
      }
      for (int i = 0; i < graph_.max_sentences; ++i) fixed[roots[i]] = Fix::kOn;
    }
    for (int& place : answer.parts) place = candidates_[place];
    return std::move(answer.parts);
  }

  std::shared_ptr<const Graph> owner_;
  const Graph& graph_;
  Lists<int> concepts_, pairs_from_;  // By token; by a pair's first piece.
  std::vector<int> starts_;           // Each sentence's first piece, then the end.
  std::vector<int> candidates_, local_, payee_;
  std::vector<char> is_on_, is_covered_;  // All false between calls.
};

}  // namespace

void add_rounding(std::shared_ptr<const Graph> graph, Problem& problem) {
  problem.repairs_subproblems = true;
  problem.repair = [rounder = std::make_shared<Rounder>(std::move(graph))](auto marginals) {
    return (*rounder)(marginals);
  };
}

}  // namespace ddnlp::summary

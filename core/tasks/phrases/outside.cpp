#include "tasks/phrases/outside.hpp"

#include <algorithm>
#include <numeric>

namespace ddnlp::phrases {

namespace {
// Shares of the memory budget. The rest is the search's. Chosen by hand.
constexpr double kGraphShare = 0.1, kEdgeShare = 0.15, kTableShare = 0.6;
}  // namespace

std::unique_ptr<Outside> Outside::make(const Sentence& sentence, CoverageGraph& graph,
                                       int context_words, double most_work,
                                       const SearchBudget& budget) {
  const std::size_t spans = sentence.spans.size();
  std::vector<char> follows((sentence.words + 1) * spans);
  double least_work = 0;
  for (int node = 0; node < graph.size(); ++node) {
    if (node % 256 == 0) budget.clock.check();
    const int end = graph[node].end;
    for (const auto& arc : graph.arcs(node)) {
      follows[end * spans + arc.span] = true;
      least_work += sentence.spans[arc.span].end_option - sentence.spans[arc.span].first_option;
    }
    if (least_work > most_work || graph.bytes() > kGraphShare * budget.bytes) return nullptr;
  }

  std::unique_ptr<Outside> outside(new Outside(sentence, graph));
  outside->contexts_ = std::make_unique<ContextGraph>(sentence, std::move(follows), context_words);
  ContextGraph& contexts = *outside->contexts_;
  const double most_edges = kEdgeShare * budget.bytes / sizeof(ContextGraph::Edge);
  if (!contexts.build(std::min({most_edges, most_work, 1e9}), budget.clock)) return nullptr;

  for (int node = 0; node < graph.size(); ++node) {
    const int end = graph[node].end;
    outside->rows_.push_back(outside->cells_);
    outside->cells_ += contexts.kept(end).size() * outside->width_;
    for (const auto& arc : graph.arcs(node)) outside->work_ += contexts.edges(end, arc.span).size();
  }
  outside->work_ += outside->cells_;
  if (outside->work_ > most_work || outside->cells_ * sizeof(double) > kTableShare * budget.bytes) {
    return nullptr;
  }
  outside->order_.resize(graph.size());
  std::iota(outside->order_.begin(), outside->order_.end(), 0);
  std::ranges::stable_sort(outside->order_, std::greater(), [&](int v) { return graph[v].count; });
  return outside;
}

void Outside::compute(std::span<const double> span_scores, Clock& clock) {
  if (!table_) table_.reset(new double[cells_]);
  for (int done = 0; done < length(order_); ++done) {
    if (done % 64 == 0) clock.check();
    fill(order_[done], span_scores);
  }
}

void Outside::fill(int node, std::span<const double> span_scores) {
  const int end = graph_[node].end, width = width_;
  const auto kept = contexts_->kept(end);
  double* const row = &table_[rows_[node]];
  if (graph_.is_final(node)) {
    for (int c = 0; c < length(kept); ++c) row[c * width] = sentence_.lm_finish(kept[c].context);
    return;
  }
  std::fill_n(row, kept.size() * width, kForbidden);
  for (const auto& arc : graph_.arcs(node)) {
    const double fixed =
        sentence_.jump_score(end, sentence_.spans[arc.span].start) + span_scores[arc.span];
    const double* const next = &table_[rows_[arc.to]];
    const auto edges = contexts_->edges(end, arc.span);
    if (width == 1) {
      for (const auto& edge : edges) {
        row[edge.from] = std::max(row[edge.from], fixed + edge.score + next[edge.to]);
      }
      continue;
    }
    const bool is_last = graph_.is_final(arc.to);
    for (const auto& edge : edges) {
      const Option& option = sentence_.options[edge.option];
      const double* const cell = next + edge.to * kOrientations;
      const double later = is_last ? cell[0] : best_of(cell, option.forward);
      double& best = row[edge.from * kOrientations + arc.orientation];
      best = std::max(best, fixed + edge.score + option.backward[arc.orientation] + later);
    }
  }
  for (int c = 1; c < length(kept); ++c) {
    const auto [to, score] = kept[c].backoff;
    for (int i = 0; i < width; ++i) {
      row[c * width + i] = std::max(row[c * width + i], score + row[to * width + i]);
    }
  }
}

}  // namespace ddnlp::phrases

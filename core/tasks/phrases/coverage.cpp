#include "tasks/phrases/coverage.hpp"

#include <algorithm>
#include <bit>

namespace ddnlp::phrases {

int WordSet::first_gap() const {
  int word = 0;
  for (const std::uint64_t chunk : bits) {
    word += std::countr_one(chunk);
    if (~chunk != 0) break;
  }
  return word;
}

CoverageGraph::CoverageGraph(const Sentence& sentence, Form form, const WordSet& hard,
                             CoverageGraph* coarser)
    : sentence_(sentence), form_(form), tracked_(hard), coarser_(coarser) {
  for (int word = 0; form == Form::kExact && word < sentence.words; ++word) tracked_.add(word);
  nodes_.add({{}, 0, 0, -1, 0, 0});
  links_.push_back({kStart});
}

std::span<const CoverageGraph::Arc> CoverageGraph::arcs(int node) {
  if (links_[node].first_arc < 0) add_arcs(node);
  return std::span(arcs_).subspan(links_[node].first_arc, links_[node].arc_count);
}

bool CoverageGraph::obeys_first_gap(const Coverage& from, const Span& span) const {
  const int limit = sentence_.distortion_limit;
  if (form_ == Form::kExact) {
    const int gap = from.covered.first_gap();
    return span.start == gap || span.end - gap <= limit;
  }
  // The gap is not known, but fewer than `limit` of the words counted can lie beyond it.
  return span.start >= from.count - std::max(limit - 1, 0) &&
         (span.start <= from.count || span.end - from.count <= limit);
}

std::optional<Coverage> CoverageGraph::after(const Coverage& from, const Span& span) const {
  if (from.count + span.size() > sentence_.words || !obeys_first_gap(from, span)) return {};
  if (span.start < from.block_end && from.block_start < span.end) return {};
  Coverage to = from;
  for (int word = span.start; word < span.end; ++word) {
    if (from.covered.has(word)) return {};
    if (tracked_.has(word)) to.covered.add(word);
  }
  to.count += span.size();
  to.end = span.end;
  if (to.count == sentence_.words && to.covered != tracked_) return {};
  const bool can_swap =
      sentence_.has_reordering && span.start > 0 && !to.covered.has(span.start - 1);
  to.start = can_swap ? span.start : -1;
  if (form_ == Form::kCount) {
    to.block_start = can_swap ? span.start : span.end - 1;
    to.block_end = span.end;
  } else if (form_ == Form::kBlock) {
    if (span.start != from.block_end) to.block_start = span.start;
    if (span.end != from.block_start) to.block_end = span.end;
  }
  return to;
}

void CoverageGraph::add_arcs(int node) {
  const Coverage from = nodes_[node];
  const auto& spans = sentence_.spans;
  const int first = length(arcs_), limit = sentence_.distortion_limit;
  const auto coarse_arcs = coarser_ ? coarser_->arcs(coarse(node)) : std::span<const Arc>();
  auto span = std::ranges::lower_bound(spans, from.end - limit, {}, &Span::start);
  for (; span != spans.end() && span->start <= from.end + limit; ++span) {
    const auto to = after(from, *span);
    if (!to) continue;
    const int index = static_cast<int>(span - spans.begin());
    const auto same = std::ranges::lower_bound(coarse_arcs, index, {}, &Arc::span);
    if (coarser_ && (same == coarse_arcs.end() || same->span != index)) continue;
    const auto [number, is_new] = nodes_.add(*to);
    if (is_new) links_.push_back({coarser_ ? same->to : number});
    const Orientation orientation = !sentence_.has_reordering || span->start == from.end ? kMonotone
                                    : span->end == from.start                            ? kSwap
                                                              : kDiscontinuous;
    arcs_.push_back({index, number, orientation});
  }
  links_[node].first_arc = first;
  links_[node].arc_count = length(arcs_) - first;
}

}  // namespace ddnlp::phrases

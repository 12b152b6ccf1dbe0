#include "tasks/phrases/phrase_space.hpp"

#include <algorithm>
#include <map>

namespace ddnlp::phrases {

namespace {
constexpr std::size_t kMostCachedOptions = 1'000'000;
constexpr int kNoOption = -1;
}  // namespace

FutureScores::FutureScores(const Sentence& sentence)
    : words_(sentence.words), stride_(words_ + 1), of_run_(stride_ * stride_, kForbidden) {
  for (const Span& span : sentence.spans) {
    double best = kForbidden;
    for (int option = span.first_option; option < span.end_option; ++option) {
      const double lm_score = sentence.lm_walk(lm::kNoHistory, option).score;
      best = std::max(best, sentence.options[option].score + lm_score);
    }
    of_span_.push_back(best);
  }
  for (int start = 0; start <= words_; ++start) of_run_[start * stride_ + start] = 0;
  for (int index = length(sentence.spans) - 1; index >= 0; --index) {
    const Span& span = sentence.spans[index];
    for (int end = span.end; end <= words_; ++end) {
      double& best = of_run_[span.start * stride_ + end];
      best = std::max(best, of_span_[index] + of_run(span.end, end));
    }
  }
}

double FutureScores::of_gaps(const WordSet& covered) const {
  double total = 0;
  for (int start = covered.first_gap(), end = start; end <= words_; ++end) {
    if (end < words_ && !covered.has(end)) continue;
    total += of_run(start, end);
    start = end + 1;
  }
  return total;
}

PhraseSpace::PhraseSpace(const Sentence& sentence, std::shared_ptr<CoverageGraph> graph,
                         Guide guide)
    : sentence_(sentence),
      graph_(std::move(graph)),
      guide_(std::move(guide)),
      same_forward_(sentence.options.size(), kNoOption) {
  std::map<ByOrientation, int> first;
  for (int option = 0; sentence.has_reordering && option < length(sentence.options); ++option) {
    same_forward_[option] = first.emplace(sentence.options[option].forward, option).first->second;
  }
}

std::size_t PhraseSpace::bytes() const {
  return graph_->bytes() + (guide_.outside ? guide_.outside->bytes() : 0) + cached_.bytes() +
         bytes_of(estimates_, first_scored_, scored_);
}

SearchState PhraseSpace::start() {
  return {CoverageGraph::kStart, sentence_.lm->sentence_start(), kNoOption, 0};
}

// Many states share a context, and so the scores of a span's options.
const PhraseSpace::Scored* PhraseSpace::scored(lm::Context context, int index) {
  if (scored_.size() > kMostCachedOptions) {
    cached_ = {};
    first_scored_.clear();
    scored_.clear();
  }
  const auto [number, is_new] = cached_.add({context, index});
  if (is_new) {
    first_scored_.push_back(length(scored_));
    const Span& span = sentence_.spans[index];
    for (int option = span.first_option; option < span.end_option; ++option) {
      const auto [lm_score, next] = sentence_.lm_walk(context, option);
      const auto link =
          guide_.outside ? guide_.outside->contexts().find(span.end, next) : ContextGraph::Link{};
      scored_.push_back({sentence_.options[option].score + lm_score, link.score, next, link.to});
    }
  }
  return &scored_[first_scored_[number]];
}

double PhraseSpace::estimate(int node) {
  while (length(estimates_) <= node) {
    const Coverage& coverage = (*graph_)[length(estimates_)];
    const int gap = coverage.covered.first_gap();
    // Early distortion means counting the jump back to the gap before it is made.
    const bool owes_jump = sentence_.early_distortion && gap < coverage.end;
    estimates_.push_back(guide_.future->of_gaps(coverage.covered) +
                         (owes_jump ? sentence_.jump_score(coverage.end, gap) : 0));
  }
  return estimates_[node];
}

bool PhraseSpace::fits_forced(int option, int written, bool is_last) const {
  const auto target = sentence_.targets[option];
  const auto left = std::span(*sentence_.forced).subspan(written);
  return (is_last ? target.size() == left.size() : target.size() <= left.size()) &&
         std::ranges::equal(target, left.first(target.size()));
}

void PhraseSpace::expand(const SearchState& state, std::vector<Move>& moves) {
  const auto [node, context, previous, written] = state;
  const Coverage from = (*graph_)[node];
  double uncovered = 0;
  for (int word = 0; !guide_.earns_scores && word < length(guide_.word_scores); ++word) {
    if (!from.covered.has(word)) uncovered += guide_.word_scores[word];
  }
  for (const auto& arc : graph_->arcs(node)) {
    const Span& span = sentence_.spans[arc.span];
    const bool is_last = graph_->is_final(arc.to);
    const double extra = guide_.outside ? guide_.span_scores[arc.span] : 0;
    double fixed = sentence_.jump_score(from.end, span.start) + (guide_.earns_scores ? extra : 0);
    if (previous != kNoOption) fixed += sentence_.options[previous].forward[arc.orientation];
    const double common_rest = guide_.future         ? estimate(arc.to)
                               : guide_.earns_scores ? 0
                                                     : extra - uncovered;
    const int coarse = graph_->coarse(arc.to);
    const Scored* after = scored(context, arc.span);
    for (int label = span.first_option; label < span.end_option; ++label, ++after) {
      if (sentence_.forced && !fits_forced(label, written, is_last)) continue;
      const Option& option = sentence_.options[label];
      double score = fixed + after->score + option.backward[arc.orientation], rest = 0;
      if (is_last) {
        score += sentence_.lm_finish(after->next);
      } else {
        rest = common_rest;
        if (guide_.outside) {
          rest += after->offset + guide_.outside->rest(coarse, after->kept, option.forward);
        }
      }
      const int now_written = sentence_.forced ? written + length(sentence_.targets[label]) : 0;
      moves.push_back(
          {{arc.to, after->next, same_forward_[label], now_written}, score, rest, label, is_last});
    }
  }
}

}  // namespace ddnlp::phrases

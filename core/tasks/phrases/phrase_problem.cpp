#include "tasks/phrases/phrase_problem.hpp"

#include <algorithm>
#include <numeric>

namespace ddnlp::phrases {

namespace {
// Steps of one pass of the bound. The relaxation makes some tens of passes. Chosen by hand.
constexpr double kMostWork = 1e9, kMostRelaxedWork = 5e7;
// With more coverage nodes than this for each word, the relaxation is faster. Chosen by hand.
constexpr int kMostNodesPerWord = 1000;
// An expansion takes about as long as this many steps. Chosen by hand.
constexpr double kStepsPerExpansion = 1000;
// Shorter contexts save less in the bound than they cost in the search. Chosen by hand.
constexpr int kFirstContextWords = 2;
// The usual distortion limit, under which the search is quick.
constexpr int kNarrowLimit = 6;
}  // namespace

void PhraseProblem::use_graph(Form form) {
  outside_.reset();
  if (!graph_ || form != form_) graph_ = std::make_shared<CoverageGraph>(sentence_, form);
  form_ = form;
}

PathProblem::Space PhraseProblem::estimated() {
  auto graph = std::make_shared<CoverageGraph>(sentence_, Form::kExact);
  return std::make_unique<PhraseSpace>(sentence_, graph, PhraseSpace::Guide{.future = &future_});
}

PathProblem::Bounded PhraseProblem::bounded(int level, const SearchBudget& budget) {
  use_graph(Form::kExact);
  for (int node = 0; node < graph_->size(); ++node) {
    if (graph_->size() > kMostNodesPerWord * sentence_.words) return {};
    graph_->arcs(node);
  }
  const int all_words = sentence_.lm->order() - 1;
  int words = std::min(kFirstContextWords + level, all_words);
  bool is_tightest = words == all_words;
  for (; words >= std::min(1, all_words); --words, is_tightest = true) {
    outside_ = Outside::make(sentence_, *graph_, words, kMostWork, budget);
    if (outside_) break;
  }
  if (!outside_) return {};
  PhraseSpace::Guide guide{.outside = outside_.get()};
  guide.span_scores.resize(sentence_.spans.size());
  outside_->compute(guide.span_scores, budget.clock);
  Bounded found{std::make_unique<PhraseSpace>(sentence_, graph_, std::move(guide))};
  if (!is_tightest)
    found.effort = 1 + static_cast<std::int64_t>(outside_->work() / kStepsPerExpansion);
  return found;
}

std::unique_ptr<PathProblem> PhraseProblem::narrower() const {
  if (sentence_.distortion_limit <= kNarrowLimit) return nullptr;
  Sentence narrow = sentence_;
  narrow.distortion_limit = kNarrowLimit;
  return std::make_unique<PhraseProblem>(std::move(narrow));
}

double PhraseProblem::gain() const {
  const auto best = [](const ByOrientation& scores) {
    return std::max(0.0, std::ranges::max(scores));
  };
  double most = 0;
  for (const Option& option : sentence_.options) {
    most =
        std::max(most, std::max(option.score, 0.0) + best(option.backward) + best(option.forward));
  }
  return sentence_.words * (most + std::max(0.0, sentence_.jump_score(sentence_.words, 0)));
}

std::vector<double> PhraseProblem::part_estimates() const {
  // Each word's share of the estimate for the whole sentence, counted from both ends.
  std::vector<double> estimates;
  for (int word = 0, last = sentence_.words; word < last; ++word) {
    const double before = future_.of_run(0, word + 1) - future_.of_run(0, word);
    const double after = future_.of_run(word, last) - future_.of_run(word + 1, last);
    estimates.push_back((before + after) / 2);
  }
  return estimates;
}

void PhraseProblem::parts(int label, std::vector<int>& used) const {
  const Span& span = sentence_.spans[sentence_.options[label].span];
  for (int word = span.start; word < span.end; ++word) used.push_back(word);
}

PathProblem::Space PhraseProblem::refine_count(Form form, const WordSet& hard,
                                               std::span<const double> word_scores,
                                               const SearchBudget& budget) {
  for (int words = sentence_.lm->order() - 1; form_ != Form::kCount || !outside_; --words) {
    if (words < 0) throw OutOfBudget{};
    use_graph(Form::kCount);
    const double most_work = words > 1 ? kMostRelaxedWork : kMostWork;
    outside_ = Outside::make(sentence_, *graph_, words, most_work, budget);
  }
  PhraseSpace::Guide guide{.outside = outside_.get(), .earns_scores = form != Form::kExact};
  guide.word_scores.assign(word_scores.begin(), word_scores.end());
  for (const Span& span : sentence_.spans) {
    const auto scores = word_scores.subspan(span.start, span.size());
    guide.span_scores.push_back(std::accumulate(scores.begin(), scores.end(), 0.0));
  }
  outside_->compute(guide.span_scores, budget.clock);
  auto finer = std::make_shared<CoverageGraph>(sentence_, form, hard, graph_.get());
  return std::make_unique<PhraseSpace>(sentence_, finer, std::move(guide));
}

PathProblem::Space PhraseProblem::relaxed(const Query& query, bool tight,
                                          const SearchBudget& budget) {
  WordSet hard;
  for (int word = 0; word < sentence_.words; ++word) {
    if (query.fixed[word] == Fix::kOn) hard.add(word);
  }
  return refine_count(tight ? Form::kBlock : Form::kCount, hard, query.scores, budget);
}

PathProblem::Space PhraseProblem::priced(std::span<const double> part_scores,
                                         const SearchBudget& budget) {
  return refine_count(Form::kExact, {}, part_scores, budget);
}

double PhraseProblem::rescore(std::span<const int> labels) {
  const Space space = estimated();
  SearchState state = space->start();
  std::vector<Move> moves;
  double score = 0;
  bool is_complete = false;
  for (const int label : labels) {
    moves.clear();
    space->expand(state, moves);
    const auto move = std::ranges::find(moves, label, &Move::label);
    if (move == moves.end()) return kForbidden;
    score += move->score;
    state = move->next;
    is_complete = move->is_last;
  }
  return is_complete ? score : kForbidden;
}

}  // namespace ddnlp::phrases

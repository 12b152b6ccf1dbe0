#include "tasks/hiero/automata.hpp"

#include <algorithm>

namespace ddnlp::forests {

namespace {

// By kind of word, the kinds that can come next. The last row is for the sentence's start.
BitRows find_bigrams(const Forest& forest, std::span<const int> kinds, int kind_count) {
  const EdgeList& edges = forest.graph.edges();
  const int nodes = forest.graph.node_count(), root = forest.graph.root();
  BitRows first(nodes, kind_count), after(nodes, kind_count), next(kind_count + 1, kind_count);
  std::vector<char> may_be_empty(nodes);
  // Adds what an edge can begin with from `position` on. Returns true if that can be nothing.
  const auto gather = [&](int edge, int position, BitRows& rows, int row) {
    for (const int symbol : forest.target(edge).subspan(position)) {
      if (symbol >= 0) return rows.set(row, kinds[symbol]), false;
      rows.include(row, first[forest.tail(edge, symbol)]);
      if (!may_be_empty[forest.tail(edge, symbol)]) return false;
    }
    return true;
  };
  for (int edge = 0; edge < edges.size(); ++edge) {
    may_be_empty[edges.heads[edge]] |= gather(edge, 0, first, edges.heads[edge]);
  }
  after.set(root, kinds[forest.end_word()]);
  next.include(kind_count, first[root]);
  if (may_be_empty[root]) next.include(kind_count, after[root]);
  for (int edge = edges.size() - 1; edge >= 0; --edge) {
    const auto target = forest.target(edge);
    for (int i = 0; i < length(target); ++i) {
      BitRows& rows = target[i] < 0 ? after : next;
      const int row = target[i] < 0 ? forest.tail(edge, target[i]) : kinds[target[i]];
      if (gather(edge, i + 1, rows, row)) rows.include(row, after[edges.heads[edge]]);
    }
  }
  return next;
}

}  // namespace

LanguageModelAutomaton::LanguageModelAutomaton(const Forest& forest, const lm::NgramModel& model,
                                               std::vector<int> lm_words, double weight)
    : memory_(model.order() - 1) {
  find_ngrams(forest, model, std::move(lm_words), weight);
  int rows = 1;
  for (int i = length(ngrams_) - 1; i > 0; --i) {
    Ngram &ngram = ngrams_[i], &shorter = ngrams_[ngram.shorter];
    shorter.is_open = model.words_in(shorter.context) < memory_;
    shorter.lift = std::max(shorter.lift, ngram.backoff + ngram.lift);
    for (int* row : {&ngrams_[numbers_[i].first].row, &shorter.row}) *row = *row ? *row : rows++;
  }
  listed_ = listed_left_ = BitRows(rows, forest.end_word());
  const auto words_of = Lists<int>::grouped(length(kinds_) + 1, [&](auto put) {
    for (int word = 0; word < length(kinds_); ++word) put(kinds_[word], word);
  });
  for (int i = length(ngrams_) - 1; i > 0; --i) {
    Ngram &ngram = ngrams_[i], &shorter = ngrams_[ngram.shorter];
    const auto [prefix, kind] = numbers_[i];
    ngram.best = std::max(ngram.best, ngrams_[prefix].lift + ngram.score);
    shorter.best = std::max(shorter.best, ngram.best);
    for (const int word : words_of[kind]) listed_.set(ngrams_[prefix].row, word);
    // What a longer n-gram lists, this one lists too.
    listed_left_.include(shorter.row, listed_[ngram.row]);
    if (ngram.backoff > 0 || ngram.is_blocked) shorter.is_blocked = true;
  }
}

// Shorter n-grams come first.
void LanguageModelAutomaton::find_ngrams(const Forest& forest, const lm::NgramModel& model,
                                         std::vector<int> lm_words, double weight) {
  lm_words.push_back(model.end_word());
  std::vector<int> kind_of(model.word_count(), -1), words;
  const auto add_kind = [&](int word) {
    if (kind_of[word] < 0) kind_of[word] = length(words), words.push_back(word);
    return kind_of[word];
  };
  for (const int word : lm_words) kinds_.push_back(add_kind(word));
  const int begin = add_kind(model.begin_word());
  BitRows next = find_bigrams(forest, kinds_, length(words));
  next.include(begin, next[length(words)]);

  numbers_.add({-1, -1});
  ngrams_.push_back({lm::kNoHistory, -1, 0, 0, 0});
  std::vector<lm::Listed> unigrams;
  for (const int word : words) unigrams.push_back({word, model.longer(lm::kNoHistory, word)});
  for (int prefix = 0; prefix < length(ngrams_); ++prefix) {
    const Ngram from = ngrams_[prefix];
    const int last = numbers_[prefix].second;
    for (const auto [word, context] : prefix == 0 ? unigrams : model.listed(from.context)) {
      const int kind = kind_of[word];
      if (prefix > 0 && (kind < 0 || !next.has(last, kind))) continue;
      const lm::Step step = model.last_step(context);
      const int shorter = prefix == 0 ? 0 : numbers_.find({from.shorter, kind});
      const int number = numbers_.add({prefix, kind}).first;
      ngrams_.push_back({context, shorter, step.next == context ? number : ngrams_[shorter].next,
                         weight * step.score, weight * model.backoff(context)});
    }
  }
  start_ = ngrams_[begin + 1].next;
  begin_kind_ = begin;
  kind_count_ = length(words);
}

// weight(h w) = p(h w) - backoff(h) - p(shorter(h) w) + backoff(h w). Nothing follows the
// sentence's end, so that is a kind of its own, whose n-grams do not back off.
std::optional<Patterns> LanguageModelAutomaton::patterns() const {
  Patterns made(kind_count_ + 1);
  const int end = kinds_.back();
  std::vector<int> inner(ngrams_.size()), final(ngrams_.size());
  const auto add = [&](int i, bool is_final) {
    const auto [prefix, kind] = numbers_[i];
    const Ngram& ngram = ngrams_[i];
    const double own = ngram.score - ngrams_[prefix].backoff - ngrams_[ngram.shorter].score;
    std::vector<int>& numbers = is_final ? final : inner;
    numbers[i] = made.add(inner[prefix], numbers[ngram.shorter], is_final ? kind_count_ : kind,
                          is_final ? own : own + ngram.backoff);
  };
  for (int i = 1; i <= kind_count_; ++i) add(i, false);
  add(end + 1, true);
  for (int i = kind_count_ + 1; i < length(ngrams_); ++i) {
    add(i, false);
    if (numbers_[i].second == end) add(i, true);
  }
  made.kinds = kinds_;
  made.kinds.back() = begin_kind_;
  made.kinds.push_back(kind_count_);
  made.constant = -ngrams_[begin_kind_ + 1].score;
  return made;
}

WordAutomaton::Step LanguageModelAutomaton::move(int state, int word, bool is_optimistic) const {
  const int kind = kinds_[word];
  const auto find = [&](int prefix) {
    return prefix == 0 ? kind + 1 : numbers_.find({prefix, kind});
  };
  const bool is_last = word + 1 == length(kinds_);
  int at = is_open(state) ? ~state : state, found = find(at);
  double skipped = 0;
  if (is_open(state) && found >= 0) {
    const Ngram& ngram = ngrams_[found];
    return {is_optimistic ? ngram.best : ngram.score, is_last         ? 0
                                                      : ngram.is_open ? ~found
                                                                      : ngram.next};
  }
  if (is_open(state) && is_optimistic) skipped = ngrams_[at].lift;
  for (; found < 0; found = find(at)) {
    skipped += ngrams_[at].backoff;
    at = ngrams_[at].shorter;
  }
  return {skipped + ngrams_[found].score, is_last ? 0 : ngrams_[found].next};
}

WordAutomaton::Step LanguageModelAutomaton::narrow(int state, BitRows::Row next_words) const {
  if (is_open(state)) {
    const Ngram& ngram = ngrams_[~state];
    if (ngram.is_blocked || listed_left_.meets(ngram.row, next_words)) return {0, state};
    state = ~state;
  }
  double paid = 0;
  for (; state > 0; state = ngrams_[state].shorter) {
    const Ngram& ngram = ngrams_[state];
    if (ngram.backoff > 0 || listed_.meets(ngram.row, next_words)) break;
    paid += ngram.backoff;
  }
  return {paid, state};
}

ForcedAutomaton::ForcedAutomaton(const Forest& forest, std::vector<int> words, double score)
    : words_(std::move(words)), occurs_(forest.word_count + 1), score_(score) {
  words_.push_back(forest.end_word());
  for (const int word : words_) {
    if (word >= 0) occurs_[word] = true;
  }
}

WordAutomaton::Step ForcedAutomaton::step(int state, int word) const {
  const bool fits = is_open(state) ? occurs_[word] : words_[state] == word;
  if (!fits) return {kForbidden, state};
  if (word == words_.back()) return {score_, 0};
  return {0, is_open(state) ? state : state + 1};
}

}  // namespace ddnlp::forests

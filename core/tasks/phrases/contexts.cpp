#include "tasks/phrases/contexts.hpp"

namespace ddnlp::phrases {

namespace {
// So many of a context's listed words are read in the time that one is looked up. Chosen by hand.
constexpr std::size_t kScansPerLookUp = 8;
}  // namespace

ContextGraph::ContextGraph(const Sentence& sentence, std::vector<char> follows, int most_words)
    : sentence_(sentence),
      follows_(std::move(follows)),
      most_words_(most_words),
      local_word_(sentence.lm->word_count(), -1),
      first_words_(sentence.words + 1),
      wordless_(sentence.words + 1),
      alone_links_(sentence.options.size(), {-1, 0}),
      kept_(sentence.words + 1),
      unsorted_(sentence.words + 1) {
  index_options();
  score_alone();
}

std::size_t ContextGraph::bytes() const {
  return reached_.bytes() + bytes_of(links_, local_word_, alone_, alone_links_) +
         links_.size() * sizeof(Kept) + edge_count_ * sizeof(Edge);
}

void ContextGraph::index_options() {
  const Lists<int>& targets = sentence_.lm_targets;
  const int options = length(sentence_.options);
  std::vector<int> words;
  for (int option = 0; option < options; ++option) {
    if (targets[option].empty() || local_word_[targets[option][0]] >= 0) continue;
    local_word_[targets[option][0]] = length(words);
    words.push_back(targets[option][0]);
  }
  for (int end = 0; end <= sentence_.words; ++end) {
    std::vector<int> worded;
    for (int option = 0; option < options; ++option) {
      if (follows(end, option))
        (targets[option].empty() ? wordless_[end] : worded).push_back(option);
    }
    starting_.push_back(Lists<int>::grouped(length(words), [&](auto put) {
      for (const int option : worded) put(local_word_[targets[option][0]], option);
    }));
    for (int local = 0; local < length(words); ++local) {
      if (!starting_[end][local].empty()) first_words_[end].push_back(words[local]);
    }
  }
}

void ContextGraph::score_alone() {
  for (int option = 0; option < length(sentence_.options); ++option) {
    const std::size_t first = alone_.size();
    lm::Context context = lm::kNoHistory;
    for (const int word : sentence_.lm_targets[option]) {
      const lm::Step step = sentence_.lm->step(context, word);
      alone_.push_back({context = step.next, step.score});
    }
    double rest = 0;
    for (std::size_t i = alone_.size(); i > first; --i) {
      rest += std::exchange(alone_[i - 1].rest, rest);
    }
  }
}

// The edges are from the context that is kept next. An option without words passes every context
// on, so each lists it.
void ContextGraph::begin_edges(int end, lm::Context context) {
  const lm::NgramModel& lm = *sentence_.lm;
  const int from = length(kept_[end]);
  std::vector<Edge>& edges = unsorted_[end];
  for (const int option : wordless_[end]) edges.push_back({from, context, option, 0});
  const auto add = [&](int word, lm::Context ngram) {
    for (const int option : starting_[end][local_word_[word]]) {
      const lm::Step step = lm.last_step(ngram);
      edges.push_back({from, step.next, option, step.score});
    }
  };
  const auto listed = lm.listed(context);
  if (listed.size() < kScansPerLookUp * first_words_[end].size()) {
    for (const auto [word, ngram] : listed) {
      if (local_word_[word] >= 0) add(word, ngram);
    }
  } else {
    for (const int word : first_words_[end]) {
      if (const lm::Context ngram = lm.longer(context, word); ngram >= 0) add(word, ngram);
    }
  }
}

// Reads the option from its second word on. Once the LM has forgotten what came before the option,
// the rest is as from the empty context.
ContextGraph::Link ContextGraph::finish_option(int option, lm::Context context) {
  const lm::NgramModel& lm = *sentence_.lm;
  const auto words = sentence_.lm_targets[option];
  const auto alone = std::span(alone_).subspan(sentence_.lm_targets.start(option), words.size());
  const int end = sentence_.spans[sentence_.options[option].span].end;
  double score = 0;
  int read = 1;
  while (read < length(words) && context != alone[read - 1].context) {
    if (const lm::Context ngram = lm.longer(context, words[read]); ngram >= 0) {
      score += lm.last_step(ngram).score;
      context = lm.last_step(ngram).next;
      ++read;
    } else {
      score += lm.backoff(context);
      context = lm.shorter(context);
    }
  }
  Link link;
  if (words.empty() || context != alone[read - 1].context) {
    link = reach(end, context);
  } else {
    if (alone_links_[option].to < 0) alone_links_[option] = reach(end, alone.back().context);
    link = alone_links_[option];
    score += alone[read - 1].rest;
  }
  return {link.to, sentence_.lm_weight * score + link.score};
}

ContextGraph::Link ContextGraph::reach(int end, lm::Context context) {
  if (const int known = reached_.find({end, context}); known >= 0) return links_[known];
  const lm::NgramModel& lm = *sentence_.lm;
  const bool is_empty = context == lm::kNoHistory;
  Link link = is_empty ? Link{0, 0} : reach(end, lm.shorter(context));
  if (lm.words_in(context) > most_words_) {
    link.score += lm.gain(context, sentence_.lm_weight);
  } else {
    link.score += sentence_.lm_weight * lm.backoff(context);
    const std::size_t before = unsorted_[end].size();
    begin_edges(end, context);
    const std::size_t begun = unsorted_[end].size() - before;
    const bool can_finish = end + sentence_.distortion_limit >= sentence_.words;
    // A context that lists nothing that can come next always backs off, and needs no number.
    if (is_empty || begun > 0 || (can_finish && lm.lists(context, lm.end_word()))) {
      kept_[end].push_back({context, link});
      link = {length(kept_[end]) - 1, 0};
      edge_count_ += begun;
    }
  }
  reached_.add({end, context});
  links_.push_back(link);
  return link;
}

bool ContextGraph::build(std::size_t most_edges, Clock& clock) {
  for (int end = 0; end <= sentence_.words; ++end) reach(end, lm::kNoHistory);
  reach(0, sentence_.lm->sentence_start());
  std::vector<int> finished(sentence_.words + 1);
  for (std::size_t done = 0; done < edge_count_;) {
    for (int end = 0; end <= sentence_.words; ++end) {
      for (int& i = finished[end]; i < length(unsorted_[end]); ++i, ++done) {
        if (edge_count_ > most_edges) return false;
        if (done % 4096 == 0) clock.check();
        const auto [from, context, option, first_score] = unsorted_[end][i];
        const Link link = finish_option(option, context);
        const double own = sentence_.options[option].score + sentence_.lm_weight * first_score;
        unsorted_[end][i] = {from, link.to, option, own + link.score};
      }
    }
  }
  for (auto& unsorted : unsorted_) {
    edges_.push_back(Lists<Edge>::grouped(length(sentence_.spans), [&](auto put) {
      for (const Edge& edge : unsorted) put(sentence_.options[edge.option].span, edge);
    }));
    unsorted = std::vector<Edge>();
  }
  return true;
}

ContextGraph::Link ContextGraph::find(int end, lm::Context context) const {
  for (double gain = 0;; context = sentence_.lm->shorter(context)) {
    if (const int known = reached_.find({end, context}); known >= 0) {
      return {links_[known].to, links_[known].score + gain};
    }
    gain += sentence_.lm->gain(context, sentence_.lm_weight);
  }
}

}  // namespace ddnlp::phrases

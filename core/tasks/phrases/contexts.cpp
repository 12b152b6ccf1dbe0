#include "tasks/phrases/contexts.hpp"

namespace ddnlp::phrases {

ContextGraph::ContextGraph(const Sentence& sentence, std::vector<char> follows, int most_words)
    : sentence_(sentence),
      follows_(std::move(follows)),
      most_words_(most_words),
      local_word_(sentence.lm->word_count(), -1),
      first_words_(sentence.words + 1),
      wordless_(sentence.words + 1),
      kept_(sentence.words + 1) {
  index_options();
}

std::size_t ContextGraph::bytes() const {
  return reached_.bytes() + bytes_of(links_, local_word_) + links_.size() * sizeof(Kept) +
         edge_count_ * sizeof(Edge);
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

// An option without words passes every context on, so each lists it.
std::vector<int> ContextGraph::listed_options(int end, lm::Context context) const {
  std::vector<int> options = wordless_[end];
  const auto add = [&](int word) {
    for (const int option : starting_[end][local_word_[word]]) options.push_back(option);
  };
  const auto listed = sentence_.lm->listed(context);
  if (listed.size() < 8 * first_words_[end].size()) {
    for (const int word : listed) {
      if (local_word_[word] >= 0) add(word);
    }
  } else {
    for (const int word : first_words_[end]) {
      if (sentence_.lm->lists(context, word)) add(word);
    }
  }
  return options;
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
    std::vector<int> options = listed_options(end, context);
    const bool can_finish = end + sentence_.distortion_limit >= sentence_.words;
    // A context that lists nothing that can come next always backs off, and needs no number.
    if (is_empty || !options.empty() || (can_finish && lm.lists(context, lm.end_word()))) {
      kept_[end].push_back({context, link});
      link = {length(kept_[end]) - 1, 0};
      edge_count_ += options.size();
      pending_.push_back({end, link.to, std::move(options)});
    }
  }
  reached_.add({end, context});
  links_.push_back(link);
  return link;
}

bool ContextGraph::build(std::size_t most_edges, Clock& clock) {
  std::vector<std::vector<Edge>> edges(sentence_.words + 1);
  for (int end = 0; end <= sentence_.words; ++end) reach(end, lm::kNoHistory);
  reach(0, sentence_.lm->sentence_start());
  for (int done = 0; !pending_.empty(); ++done) {
    if (edge_count_ > most_edges) return false;
    if (done % 256 == 0) clock.check();
    const auto [end, from, options] = std::move(pending_.back());
    pending_.pop_back();
    for (const int option : options) {
      const Option& chosen = sentence_.options[option];
      const lm::Step step = sentence_.lm_walk(kept_[end][from].context, option);
      const Link link = reach(sentence_.spans[chosen.span].end, step.next);
      edges[end].push_back({from, link.to, option, chosen.score + step.score + link.score});
    }
  }
  for (auto& unsorted : edges) {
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

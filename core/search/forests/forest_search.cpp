#include "search/forests/forest_search.hpp"

#include <algorithm>
#include <ranges>

namespace ddnlp {

namespace {
constexpr int kStepsPerPause = 1000;
// Chosen by hand.
constexpr double kOvershoot = 0.2;
constexpr std::int64_t kMostTurnedRules = 2'000'000;
}  // namespace

ForestSearch::ForestSearch(const Forest& forest, const WordAutomaton& automaton, int keep,
                           bool distinct, std::function<void(ForestSearch&)> pause)
    : forest_(forest),
      automaton_(automaton),
      keep_(keep),
      distinct_(distinct && keep > 1),
      pause_(std::move(pause)) {
  Strings texts;
  Numbering<std::int64_t> numbers;
  const auto number_of = [&](std::span<const int> words) {
    int text = 0;
    for (const int word : words) text = texts.extend(text, word);
    const auto [number, is_new] = numbers.add(text);
    if (is_new) {
      const auto step = automaton.walk(WordAutomaton::kAnyHistory, words);
      runs_.add(words);
      run_bounds_.push_back(step.score);
      run_ends_.push_back(step.next);
    }
    return number;
  };
  number_of(std::array{forest.end_word()});
  for (int label = 0; label < length(forest.targets); ++label, runs_of_.close()) {
    const auto target = forest.targets[label];
    for (int first = 0, end = 0; first < length(target); first = ++end) {
      while (end < length(target) && target[end] >= 0) ++end;
      if (end > first) runs_of_.push(number_of(target.subspan(first, end - first)));
    }
  }
  // Many entries wait on one stream, and all are queued anew whenever its bound falls. So a stream
  // searches on past what is asked, by a share of the mean optimism about a word.
  for (int word = 0; word < forest.word_count; ++word) {
    const double optimism = automaton.step(WordAutomaton::kAnyHistory, word).score -
                            automaton.estimate(WordAutomaton::kAnyHistory, word).score;
    if (optimism > 0) overshoot_ += kOvershoot * optimism / forest.word_count;
  }
  write_rules();
  find_neighbours();
  bounds_.resize(first_rule_.size() - 1);
  first_order_.resize(rules_.size());
  order_.resize(rules_.size());
}

// A node that is turned round comes after one follower for each of its left corners: the nodes that
// it can begin with, itself included. The root is always turned, and the others if that is not too
// many rules.
void ForestSearch::write_rules() {
  const Hypergraph& graph = forest_.graph;
  const int nodes = graph.node_count();
  std::vector<std::vector<int>> corners(nodes);
  std::vector<char> is_later(nodes);
  std::vector<int> marks(nodes, -1);
  const auto first_tail = [&](int edge) {
    const auto target = forest_.target(edge);
    return target.empty() || target[0] >= 0 ? -1 : forest_.tail(edge, target[0]);
  };
  const auto edges_of = [&](int node) {
    return std::views::iota(graph.first_edge(node), graph.first_edge(node + 1));
  };
  for (int edge = 0; edge < graph.edges().size(); ++edge) {
    for (const int symbol : forest_.target(edge) | std::views::drop(1)) {
      if (symbol < 0) is_later[forest_.tail(edge, symbol)] = true;
    }
  }
  std::int64_t size = overshoot_ > 0 ? 0 : kMostTurnedRules;
  for (int goal = graph.root(); goal >= 0; --goal) {
    if (goal < graph.root() && (!is_later[goal] || size >= kMostTurnedRules)) continue;
    std::vector<int>& found = corners[goal] = {goal};
    for (int i = 0; i < length(found); ++i) {
      for (const int edge : edges_of(found[i])) {
        const int tail = first_tail(edge);
        if (tail >= 0 && std::exchange(marks[tail], goal) != goal) found.push_back(tail);
        ++size;
      }
    }
    std::ranges::sort(found, std::greater());
  }

  std::vector<int> numbers(nodes), followers(nodes);
  std::vector<std::vector<int>> above(nodes);
  std::vector<int> openings;
  const auto add = [&](int edge, bool has_corner, bool goes_on) {
    const EdgeList& edges = graph.edges();
    rules_.push_back({edges.weights[edge], edge, has_corner});
    const auto target = forest_.target(edge);
    auto run = runs_of_[edges.labels[edge]].begin();
    for (int i = has_corner; i < length(target); ++i) {
      if (target[i] < 0) {
        pieces_.push(~numbers[forest_.tail(edge, target[i])]);
      } else if (i == 0 || target[i - 1] < 0) {
        pieces_.push(*run++);
      }
    }
    if (goes_on) pieces_.push(~followers[edges.heads[edge]]);
    pieces_.close();
  };
  const auto close_node = [&] {
    first_rule_.push_back(length(rules_));
    return length(first_rule_) - 2;
  };
  for (int goal = 0; goal < nodes; ++goal) {
    const bool is_root = goal == graph.root();
    if (!is_root && size >= kMostTurnedRules) {
      for (const int edge : edges_of(goal)) add(edge, false, false);
    } else if (!corners[goal].empty()) {
      rules_.push_back({0, -1, true});
      if (is_root) pieces_.push(0);
      pieces_.close();
      // A goal's own follower writes nothing, so its rules simply end.
      for (const int corner : corners[goal]) {
        for (const int edge : std::exchange(above[corner], {})) {
          add(edge, true, is_root || graph.edges().heads[edge] != goal);
        }
        followers[corner] = close_node();
        for (const int edge : edges_of(corner)) {
          (first_tail(edge) < 0 ? openings : above[first_tail(edge)]).push_back(edge);
        }
      }
      for (const int edge : std::exchange(openings, {})) {
        add(edge, false, is_root || graph.edges().heads[edge] != goal);
      }
    }
    numbers[goal] = close_node();
  }
}

void ForestSearch::find_neighbours() {
  const int nodes = length(first_rule_) - 1;
  first_ = after_ = BitRows(nodes, forest_.end_word());
  std::vector<char> may_be_empty(nodes);
  // Adds what the pieces can begin with. Returns true if that can be nothing.
  const auto gather = [&](std::span<const int> pieces, BitRows& rows, int row) {
    for (const int piece : pieces) {
      if (piece >= 0) return rows.set(row, runs_[piece][0]), false;
      rows.include(row, first_[~piece]);
      if (!may_be_empty[~piece]) return false;
    }
    return true;
  };
  for (int node = 0; node < nodes; ++node) {
    for (int rule = first_rule_[node]; rule < first_rule_[node + 1]; ++rule) {
      may_be_empty[node] |= gather(pieces_[rule], first_, node);
    }
  }
  Numbering<IntPair> suffixes;
  suffixes_.resize(pieces_.items().size());
  for (int node = nodes - 1; node >= 0; --node) {
    for (int rule = first_rule_[node]; rule < first_rule_[node + 1]; ++rule) {
      const auto pieces = pieces_[rule];
      for (int i = length(pieces) - 1, rest = -1; i >= 0; --i) {
        rest = suffixes_[pieces_.start(rule) + i] = suffixes.add({pieces[i], rest}).first;
        if (pieces[i] < 0 && gather(pieces.subspan(i + 1), after_, ~pieces[i])) {
          after_.include(~pieces[i], after_[node]);
        }
      }
    }
    if (may_be_empty[node]) first_.include(node, after_[node]);
  }
}

// At a tail, or at the rule's end.
BitRows::Row ForestSearch::next_words(int node, int rule, int position) const {
  const auto pieces = pieces_[rule];
  return position == length(pieces) ? after_[node] : first_[~pieces[position]];
}

int ForestSearch::suffix(int rule, int position) const {
  return position == length(pieces_[rule]) ? -1 : suffixes_[pieces_.start(rule) + position];
}

// What a reading must beat at a place. A stream lists in order, so a full end takes no more.
double ForestSearch::price(int stream, int suffix, int state) const {
  const int place = places_.find({stream, suffix, state, 0});
  if (place < 0 || arrivals_[place].count < keep_) return kForbidden;
  return suffix < 0 ? kInfinity : arrivals_[place].worst;
}

// True if, whatever its tail gives it, the reading comes to a place that better ones have filled.
bool ForestSearch::is_outdone(int stream, const Entry& entry) const {
  const Reading& reading = readings_[entry.reading];
  const int last = rules_[reading.rule].last_state;
  if (!WordAutomaton::is_open(last) && price(stream, -1, last) == kInfinity) return true;
  const auto pieces = pieces_[reading.rule];
  const int later = reading.position + 2;
  if (later >= length(pieces) || pieces[later - 1] < 0) return false;
  const int state = automaton_.narrow(run_ends_[pieces[later - 1]], first_[~pieces[later]]).next;
  return !WordAutomaton::is_open(state) &&
         price(stream, suffix(reading.rule, later), state) + rest(reading.rule, later) >=
             entry.bound;
}

double ForestSearch::rest(int rule, int position) const {
  double total = 0;
  for (const int piece : pieces_[rule].subspan(position)) {
    total += piece < 0 ? bounds_[~piece] : run_bounds_[piece];
  }
  return total;
}

void ForestSearch::run() {
  for (; bounded_ < length(bounds_); ++bounded_) bound_node(bounded_);
  root_stream_ = stream(bounded_ - 1, automaton_.start());
  const Stream& root = streams_[root_stream_];
  do {
    root_bound_ = peek(root, length(root.listed));
  } while (length(root.listed) < keep_ && advance(root_stream_, kForbidden));
  root_bound_ = length(root.listed) < keep_ ? kForbidden : peek(root, keep_ - 1);
}

void ForestSearch::bound_node(int node) {
  const int first = first_rule_[node], count = first_rule_[node + 1] - first;
  bounds_[node] = kForbidden;
  if (count == 0) return;
  const auto order = std::span(order_).subspan(first, count);
  for (int rule = first; rule < first + count; ++rule) {
    order_[rule] = first_order_[rule] = {rules_[rule].weight + rest(rule, 0), rule};
    if (const auto pieces = pieces_[rule]; !pieces.empty() && pieces.back() >= 0) {
      rules_[rule].last_state = automaton_.narrow(run_ends_[pieces.back()], after_[node]).next;
    }
  }
  const auto ranked = std::span(first_order_).subspan(first, count);
  std::ranges::sort(ranked, std::greater(), &Ranked::bound);
  bounds_[node] = ranked[0].bound;
  const int number = stream(node, WordAutomaton::kAnyHistory);
  const Stream& open = streams_[number];
  dropped_.clear();
  const bool has_derivation = advance(number, kForbidden);
  // A rule that the search has begun is no better than the best of its readings.
  const int tried = count - length(open.untried);
  for (const Ranked& begun : ranked.first(tried)) order_[begun.rule].bound = kForbidden;
  const auto raise = [&](int reading, double bound) {
    double& kept = order_[readings_[reading].rule].bound;
    kept = std::max(kept, bound);
  };
  for (const Entry& entry : dropped_) raise(entry.reading, entry.bound);
  for (const Entry& entry : open.queue) raise(entry.reading, entry.bound);
  bounds_[node] = has_derivation ? readings_[open.listed[0]].score : kForbidden;
  if (has_derivation) raise(open.listed[0], bounds_[node]);
  for (int i = 0; i < tried; ++i) ranked[i].bound = order_[ranked[i].rule].bound;
  std::ranges::sort(ranked.first(tried), std::greater(), &Ranked::bound);
  std::ranges::merge(ranked.first(tried), ranked.subspan(tried), order.begin(), std::greater(),
                     &Ranked::bound, &Ranked::bound);
}

int ForestSearch::stream(int node, int state) {
  const auto [number, is_new] = stream_numbers_.add({node, state});
  if (is_new) {
    const auto& order = state == WordAutomaton::kAnyHistory ? first_order_ : order_;
    const int first = first_rule_[node], count = first_rule_[node + 1] - first;
    streams_.push_back({node, state, std::span(order).subspan(first, count), {}, {}});
  }
  return number;
}

double ForestSearch::peek(const Stream& stream, int rank) const {
  if (rank < length(stream.listed)) return readings_[stream.listed[rank]].score;
  return std::min(stream.top(), bounds_[stream.node]);
}

// Lists one more derivation (true), or shows that none is left that reaches the floor. It takes at
// least one step, so that rounding in the floor cannot stall its caller.
bool ForestSearch::advance(int number, double floor) {
  Stream& stream = streams_[number];
  for (double top = stream.top(); top > kForbidden;) {
    if (++steps_ % kStepsPerPause == 0) pause_(*this);
    if (!stream.untried.empty() && stream.untried.front().bound == top) {
      const int rule = stream.untried.front().rule;
      stream.untried = stream.untried.subspan(1);
      const int last = rules_[rule].last_state;
      if (WordAutomaton::is_open(last) || price(number, -1, last) < kInfinity) {
        read_on(stream, {rules_[rule].weight, rule, 0, stream.state, 0, -1, -1});
      }
    } else {
      std::pop_heap(stream.queue.begin(), stream.queue.end());
      Entry entry = stream.queue.back();
      stream.queue.pop_back();
      const Reading& reading = readings_[entry.reading];
      const auto pieces = pieces_[reading.rule];
      const bool is_whole = reading.position == length(pieces);
      if ((entry.stream < 0 && !admit(number, reading)) ||
          (!is_whole && is_outdone(number, entry))) {
        if (stream.node == bounded_) dropped_.push_back(entry);
      } else if (is_whole) {
        stream.listed.push_back(entry.reading);
        return true;
      } else {
        if (entry.stream < 0) entry.stream = this->stream(~pieces[reading.position], reading.state);
        take(stream, entry, floor);
      }
    }
    top = stream.top();
    if (top < floor) break;
  }
  return false;
}

// Gives a reading the tail's derivation that it waits for, if that may still be the best move.
void ForestSearch::take(Stream& stream, Entry entry, double floor) {
  const Reading from = readings_[entry.reading];
  const Stream& tail = streams_[entry.stream];
  const double around = from.score + rest(from.rule, from.position + 1);
  const double rival = std::max(floor, stream.top());
  if (entry.rank == length(tail.listed) &&
      around + peek(tail, entry.rank) >= std::min(rival, entry.bound)) {
    advance(entry.stream, rival - around - overshoot_);
  }
  if (entry.rank < length(tail.listed)) {
    const int child = tail.listed[entry.rank++];
    const Reading taken = readings_[child];
    int output = from.output;
    if (distinct_) {
      for (const int word : outputs_.words(taken.output)) output = outputs_.extend(output, word);
    }
    read_on(stream, {from.score + taken.score, from.rule, from.position + 1, taken.state, output,
                     entry.reading, child});
  }
  entry.bound = around + peek(tail, entry.rank);
  push(stream, entry);
}

void ForestSearch::read_on(Stream& stream, Reading reading) {
  const auto pieces = pieces_[reading.rule];
  if (reading.position < length(pieces) && pieces[reading.position] >= 0) {
    const auto words = runs_[pieces[reading.position++]];
    const auto step = automaton_.walk(reading.state, words);
    reading.score += step.score;
    reading.state = step.next;
    if (distinct_) {
      for (const int word : words) reading.output = outputs_.extend(reading.output, word);
    }
  }
  const auto step =
      automaton_.narrow(reading.state, next_words(stream.node, reading.rule, reading.position));
  reading.score += step.score;
  reading.state = step.next;
  readings_.push_back(reading);
  push(stream,
       {reading.score + rest(reading.rule, reading.position), length(readings_) - 1, -1, 0});
}

void ForestSearch::push(Stream& stream, const Entry& entry) {
  if (entry.bound == kForbidden) return;
  queued_ -= stream.queue.capacity();
  stream.queue.push_back(entry);
  queued_ += stream.queue.capacity();
  std::push_heap(stream.queue.begin(), stream.queue.end());
}

// A reading is outdone by k different ones that reach its place at least as well.
bool ForestSearch::admit(int stream, const Reading& reading) {
  const int rest = suffix(reading.rule, reading.position);
  const auto [place, is_new] = places_.add({stream, rest, reading.state, 0});
  if (is_new) arrivals_.emplace_back();
  Arrivals& arrivals = arrivals_[place];
  if (arrivals.count >= keep_ && (rest < 0 || reading.score <= arrivals.worst)) return false;
  if (keep_ == 1) arrivals.worst = kInfinity;
  if (distinct_) {
    const auto [number, is_unseen] = written_.add({place, reading.output});
    if (!is_unseen) {
      if (rest < 0 || reading.score <= written_scores_[number]) return false;
      written_scores_[number] = reading.score;
      return true;
    }
    written_scores_.push_back(reading.score);
  }
  arrivals = {arrivals.count + 1, std::min(arrivals.worst, reading.score)};
  return true;
}

std::vector<int> ForestSearch::derive(int reading, std::vector<int> corner) const {
  const Rule& rule = rules_[readings_[reading].rule];
  if (rule.edge < 0) return corner;
  std::vector<int> children;  // From the last to the first.
  for (int at = reading; readings_[at].child >= 0; at = readings_[at].previous) {
    children.push_back(readings_[at].child);
  }
  const EdgeList& edges = forest_.graph.edges();
  const auto target = forest_.target(rule.edge);
  std::vector<std::vector<int>> tails(edges.tails[rule.edge].size());
  if (rule.has_corner) tails[~target[0]] = std::move(corner);
  for (const int symbol : target.subspan(rule.has_corner)) {
    if (symbol >= 0) continue;
    tails[~symbol] = derive(children.back(), {});
    children.pop_back();
  }
  std::vector<int> labels{edges.labels[rule.edge]};
  for (const auto& tail : tails) labels.insert(labels.end(), tail.begin(), tail.end());
  return children.empty() ? labels : derive(children[0], std::move(labels));
}

std::vector<Solution> ForestSearch::found() const {
  std::vector<Solution> solutions;
  if (root_stream_ < 0) return solutions;
  for (const int reading : streams_[root_stream_].listed) {
    solutions.push_back({readings_[reading].score, {}, derive(reading, {})});
  }
  return solutions;
}

double ForestSearch::bound() {
  double bound = root_bound_;
  if (root_stream_ < 0) {
    // The nodes that are not yet searched take the best of their rules' bounds.
    for (int node = bounded_; node < length(bounds_); ++node) {
      bounds_[node] = kForbidden;
      for (int rule = first_rule_[node]; rule < first_rule_[node + 1]; ++rule) {
        bounds_[node] = std::max(bounds_[node], rules_[rule].weight + rest(rule, 0));
      }
    }
    bound = bounds_.back();
  }
  return with_margin(bound);
}

std::size_t ForestSearch::bytes() const {
  return bytes_of(rules_, pieces_.items(), first_order_, order_, readings_, arrivals_,
                  written_scores_) +
         stream_numbers_.bytes() + places_.bytes() + first_.bytes() + after_.bytes() +
         written_.bytes() + outputs_.bytes() + streams_.size() * (sizeof(Stream) + 64) +
         queued_ * sizeof(Entry);
}

}  // namespace ddnlp

// The k best derivations of a forest under an automaton, by A* searches that share their results.
//
// A stream belongs to a node and the state in which the automaton enters it. On demand it lists
// the node's derivations from the best down, at most k for each state in which they leave it. It
// reads an edge from left to right, drawing on its tails' streams, and bounds what is still unread:
//
//   bound[words] = their score from kAnyHistory
//   bound[node]  = the first of the stream (node, kAnyHistory)
//
// Nodes are bounded from the leaves up, so a node's bound is optimistic only in its first words.
// That slack would still add up along a left-branching chain such as glue, so chains of left
// corners are turned round: each corner has a node for all that may follow it.
//
// States are narrowed to what the next words can tell apart, and readings with the same pieces
// left are merged. A reading is dropped if its own words lead to a place that is already taken.
#pragma once

#include <deque>
#include <functional>

#include "search/forests/forest.hpp"

namespace ddnlp {

class ForestSearch {
 public:
  // With `distinct`, derivations that write the same words are one. `pause` is called every
  // thousand steps, and may throw.
  ForestSearch(const Forest& forest, const WordAutomaton& automaton, int keep, bool distinct,
               std::function<void(ForestSearch&)> pause);

  // After an exception, only found() and bound() may be called.
  void run();
  [[nodiscard]] std::vector<Solution> found() const;
  // No derivation that is not found scores above both this and the k-th found one.
  [[nodiscard]] double bound();
  [[nodiscard]] std::size_t bytes() const;

 private:
  struct Rule {
    double weight;
    int edge;
    bool has_corner;  // The edge's first symbol has been read before the rule begins.
    int last_state = WordAutomaton::kAnyHistory;  // Closed, if its last words decide it.
  };
  struct Ranked {
    double bound;
    int rule;
  };
  // A rule read up to a tail or to its end. `child` is what it took for the tail before.
  struct Reading {
    double score;
    int rule, position, state, output, previous, child;
  };
  struct Entry {
    double bound;
    int reading, stream, rank;  // It waits for this rank of that stream, or has none yet.
    bool operator<(const Entry& other) const {
      return std::pair(bound, reading) < std::pair(other.bound, other.reading);
    }
  };
  // So many different readings have come to a place with this score or better.
  struct Arrivals {
    int count = 0;
    double worst = kInfinity;
  };
  struct Stream {
    int node, state;
    std::span<const Ranked> untried;
    std::vector<Entry> queue;
    std::vector<int> listed;
    [[nodiscard]] double top() const {
      return std::max(queue.empty() ? kForbidden : queue.front().bound,
                      untried.empty() ? kForbidden : untried.front().bound);
    }
  };

  void write_rules();
  void find_neighbours();
  [[nodiscard]] BitRows::Row next_words(int node, int rule, int position) const;
  [[nodiscard]] int suffix(int rule, int position) const;
  [[nodiscard]] double price(int stream, int suffix, int state) const;
  [[nodiscard]] bool is_outdone(int stream, const Entry& entry) const;
  [[nodiscard]] double rest(int rule, int position) const;
  void bound_node(int node);
  int stream(int node, int state);
  [[nodiscard]] double peek(const Stream& stream, int rank) const;
  bool advance(int number, double floor);
  void take(Stream& stream, Entry entry, double floor);
  void read_on(Stream& stream, Reading reading);
  void push(Stream& stream, const Entry& entry);
  bool admit(int stream, const Reading& reading);
  [[nodiscard]] std::vector<int> derive(int reading, std::vector<int> corner) const;

  const Forest& forest_;
  const WordAutomaton& automaton_;
  int keep_;
  bool distinct_;
  std::function<void(ForestSearch&)> pause_;

  std::vector<Rule> rules_;
  std::vector<int> first_rule_{0};
  Lists<int> pieces_;  // By rule: a run of words, or ~node.
  Lists<int> runs_;
  Lists<int> runs_of_;                 // By label.
  std::vector<int> run_ends_;          // Their states, from kAnyHistory.
  std::vector<int> suffixes_;          // By piece: equal for equal pieces from there on.
  BitRows first_{0, 0}, after_{0, 0};  // By node, the words that can be next as it begins and ends.
  std::vector<double> run_bounds_, bounds_;
  // A node's rules from the best down: by their pieces' bounds, and by what its first search shows.
  std::vector<Ranked> first_order_, order_;
  int bounded_ = 0, root_stream_ = -1;
  double root_bound_ = kInfinity;

  Numbering<IntPair> stream_numbers_;
  std::deque<Stream> streams_;
  std::vector<Reading> readings_;
  std::vector<Entry> dropped_;  // By the search that bounds a node.
  Numbering<SearchState> places_;
  std::vector<Arrivals> arrivals_;
  std::vector<double> written_scores_;
  double overshoot_ = 0;
  Numbering<IntPair> written_;
  Strings outputs_;
  std::size_t queued_ = 0;
  std::int64_t steps_ = 0;
};

}  // namespace ddnlp

// A* for the k best paths, where each move's `rest` is an upper bound. It need not be consistent.
//
// A state's moves are ranked by promise, and the queue holds only the next untried move of each
// path. Every path that is not yet listed or outdone starts with a queued move or a lower-ranked
// one, so the head of the queue bounds them all, whenever the search stops.
#pragma once

#include <cstdint>
#include <vector>

#include "search/paths/search_space.hpp"

namespace ddnlp {

class BoundedSearch {
 public:
  // `found` may already hold answers, and may gain others between calls.
  BoundedSearch(SearchSpace& space, BestPaths& found, const SearchBudget& budget)
      : space_(space), found_(found), budget_(budget) {}

  // Goes on until the list is proved (true) or `expansions` more states are expanded (false).
  // After OutOfBudget or std::bad_alloc, only bound() may be called.
  bool run(std::int64_t expansions = std::numeric_limits<std::int64_t>::max());
  // No path that is not listed scores above both this and the k-th listed one.
  [[nodiscard]] double bound() const { return bound_; }
  [[nodiscard]] std::size_t bytes() const;

 private:
  struct Visited {
    // The best `ranked` moves are kept, from `first` on.
    int first = 0, ranked = 0;
    bool has_more = true;
    // So many different paths have come here with this score or better.
    int arrivals = 0;
    double worst = kInfinity;
  };
  struct Entry {
    double bound, score;  // The path's score is without the move.
    int path, output, state, rank;
    // Among equal bounds the newest path comes first, which leads down to an answer.
    bool operator<(const Entry& other) const {
      return std::pair(bound, path) < std::pair(other.bound, other.path);
    }
  };

  void follow(const Entry& entry);
  void enqueue(Entry entry);
  void rank_more(int state);
  int visit(const SearchState& state);
  int write(int output, int label);
  bool admit(int state, int output, double score);

  SearchSpace& space_;
  BestPaths& found_;
  SearchBudget budget_;
  double bound_ = kInfinity;
  std::int64_t expansions_ = 0;

  Numbering<SearchState> states_;
  std::vector<Visited> visited_;
  std::vector<Move> moves_, scratch_;
  std::vector<std::pair<double, int>> order_;
  std::vector<Entry> queue_;
  PathTree paths_;
  // For distinct outputs: a trie of what paths have written, and each state's best score with each.
  Numbering<IntPair> outputs_, written_;
  std::vector<double> written_scores_;
};

}  // namespace ddnlp

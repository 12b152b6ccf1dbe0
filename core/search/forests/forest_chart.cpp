#include "search/forests/forest_chart.hpp"

#include <algorithm>
#include <ranges>

#include "search/forests/edge_pieces.hpp"

namespace ddnlp {

namespace {

class ForestChart {
 public:
  ForestChart(const Forest& forest, const Patterns& patterns,
              const std::function<void(std::size_t)>& pause)
      : forest_(forest),
        patterns_(patterns),
        pause_(pause),
        pieces_(forest, patterns),
        borders_{Borders(patterns, kLeft, pieces_.beside[kLeft]),
                 Borders(patterns, kRight, pieces_.beside[kRight])},
        cells_(pieces_.count()),
        contests_(patterns.kind_count()),
        joins_(1 << kJoinBits),
        latest_views_(2 * patterns.size(), {-1, -1}) {
    for (Draft& draft : drafts_) {
      for (auto& floors : draft.floors) floors.assign(patterns.size(), kForbidden);
      draft.latest.resize(patterns.size());
    }
  }

  Solution run() {
    for (int run = 0; run < length(pieces_.runs); ++run) fill_run(run);
    for (int node = 0; node < pieces_.nodes; ++node) fill_node(node);
    const Item& best = items_[cells_[pieces_.nodes - 1].first];
    return {best.score + patterns_.constant, {}, derive(best)};
  }

 private:
  static constexpr int kOffersPerPause = 1000;
  static constexpr int kFewItems = 2;   // A view of so few would save nothing.
  static constexpr int kJoinBits = 12;  // Chosen by hand.
  enum Depth { kNode, kProduct, kView };
  using Range = Borders::Range;
  using Rows = std::array<int, 2>;

  struct Item {
    double score;
    std::array<int, 2> ends;  // Patterns.
    bool is_short;
    int edge;  // -1 in a part of an edge.
    std::array<int, 2> from;
    // Under its cell's neighbours.
    std::array<int, 2> borders{};
    std::array<Range, 2> gains{};

    [[nodiscard]] double most() const { return score + gains[kLeft].most + gains[kRight].most; }
    [[nodiscard]] double least() const { return score + gains[kLeft].least + gains[kRight].least; }
    [[nodiscard]] int key(int hand) const { return is_short ? ~ends[hand] : ends[hand]; }
  };
  // Items with the same left end are mostly together, which lets a draft merge their products.
  struct Cell {
    int first, end;
    Rows rows;
    double most_left, most;  // The best with its left gain, and with both.
  };
  // The candidates for one cell. In any context, the best of them scores `floor` or more.
  struct Draft {
    std::vector<Item> items;
    double floor = kForbidden;
    // By hand and pattern: the same among those with that end, less what crosses it.
    std::array<std::vector<double>, 2> floors;
    std::vector<unsigned> latest;  // By right end: the last item with it, if that is still there.
  };
  struct KnownJoin {
    std::array<int, 2> patterns{-1, -1};
    Patterns::Join join{};
  };
  struct Contest {
    double floor = kForbidden;
    int winner = -1, leaders = 0;  // So many items from the top gain or lose by this word.
  };

  [[nodiscard]] std::size_t bytes() const {
    return bytes_of(items_, cells_, drafts_[0].items, drafts_[1].items, drafts_[2].items) +
           borders_[kLeft].bytes() + borders_[kRight].bytes() + products_.bytes() + views_.bytes();
  }

  const Patterns::Join& join(const Item& first, const Item& second) {
    const unsigned before = first.ends[kRight], after = second.ends[kLeft];
    KnownJoin& known =
        joins_[(before * 0x9E3779B1U >> (32 - kJoinBits)) ^ after % (1 << kJoinBits)];
    if (known.patterns[0] != first.ends[kRight] || known.patterns[1] != second.ends[kLeft]) {
      known = {{first.ends[kRight], second.ends[kLeft]}, patterns_.join(before, after)};
    }
    return known.join;
  }

  [[nodiscard]] Item joined(const Item& first, const Item& second) {
    const Patterns::Join& join = this->join(first, second);
    Item item{first.score + second.score + join.score,
              {first.is_short ? join.prefix : first.ends[kLeft],
               second.is_short ? join.suffix : second.ends[kRight]},
              false,
              -1,
              {-1, -1}};
    item.is_short = first.is_short && second.is_short &&
                    patterns_[join.prefix].size ==
                        patterns_[first.ends[kRight]].size + patterns_[second.ends[kLeft]].size;
    return item;
  }

  void narrow(Item& item, Rows rows) {
    for (const Hand hand : {kLeft, kRight}) {
      item.borders[hand] = borders_[hand].find(rows[hand], item.ends[hand]);
      const auto& border = borders_[hand][item.borders[hand]];
      item.is_short &= border.pattern == item.ends[hand];
      item.ends[hand] = border.pattern;
      item.gains[hand] = border;
    }
    if (item.is_short) item.gains[kRight] = borders_[kRight].widest(item.ends[kRight]);
  }

  void count_offers(int count) {
    for (offers_ += count; offers_ >= kOffersPerPause; offers_ -= kOffersPerPause) pause_(bytes());
  }

  // Offers the left end of `first` and the right end of `last`, whose gains must hold for the
  // draft's neighbours. Returns the item that is to record its source, or null if it is outdone.
  [[gnu::always_inline]] static Item* offer(Draft& draft, double score, const Item& first,
                                            const Item& last) {
    const Range left = first.gains[kLeft], right = last.gains[kRight];
    const bool is_short = first.is_short && last.is_short;
    const std::array ends{first.ends[kLeft], last.ends[kRight]};
    double &left_floor = draft.floors[kLeft][ends[kLeft]],
           &right_floor = draft.floors[kRight][ends[kRight]];
    if (score + left.most + right.most <= draft.floor) return nullptr;
    if (!is_short) {
      if ((score + right.most <= left_floor) | (score + left.most <= right_floor)) return nullptr;
      left_floor = std::max(left_floor, score + right.least);
      right_floor = std::max(right_floor, score + left.least);
    }
    draft.floor = std::max(draft.floor, score + left.least + right.least);
    unsigned& latest = draft.latest[ends[kRight]];
    if (latest < draft.items.size()) {
      Item& same = draft.items[latest];
      if (same.ends[kLeft] == ends[kLeft] && same.ends[kRight] == ends[kRight] &&
          same.is_short == is_short) {
        if (score <= same.score) return nullptr;
        same.score = score;
        return &same;
      }
    }
    latest = draft.items.size();
    draft.items.push_back({score, ends, is_short, -1, {-1, -1}, {}, {left, right}});
    return &draft.items.back();
  }

  // Drops the items that later offers have outdone, and clears the floors.
  static void apply_floors(Draft& draft) {
    std::vector<Item>& items = draft.items;
    auto& [by_left, by_right] = draft.floors;
    const auto outdone = std::ranges::partition(items, [&](const Item& item) {
      return item.most() >= draft.floor &&
             (item.is_short ||
              (item.score + item.gains[kRight].most >= by_left[item.ends[kLeft]] &&
               item.score + item.gains[kLeft].most >= by_right[item.ends[kRight]]));
    });
    for (const Item& item : items)
      by_left[item.ends[kLeft]] = by_right[item.ends[kRight]] = kForbidden;
    items.erase(outdone.begin(), outdone.end());
    draft.floor = kForbidden;
  }

  // Narrows the items to these neighbours, and compares them in order of their ends.
  void sift(std::vector<Item>& items, Rows rows, bool is_node) {
    for (Item& item : items) narrow(item, rows);
    if (items.size() <= 1) return;
    const double floor = std::ranges::max_element(items, {}, &Item::least)->least();
    std::erase_if(items, [&](const Item& item) { return item.most() < floor; });
    if (is_node) drop_outdone(items, kRight, is_node);
    drop_outdone(items, kLeft, is_node);
  }

  Cell close(Draft& draft, Rows rows, bool sifts) {
    apply_floors(draft);
    std::vector<Item>& items = draft.items;
    if (sifts) sift(items, rows, &draft == &drafts_[kNode]);
    Cell cell{length(items_), length(items_) + length(items), rows, kForbidden, kForbidden};
    for (const Item& item : items) {
      cell.most_left = std::max(cell.most_left, item.score + item.gains[kLeft].most);
      cell.most = std::max(cell.most, item.most());
    }
    items_.insert(items_.end(), items.begin(), items.end());
    items.clear();
    return cell;
  }

  // Compares the items that have the same end on this hand. Word by word pays only at a node.
  void drop_outdone(std::vector<Item>& items, Hand hand, bool is_node) {
    std::ranges::sort(items, [&](const Item& a, const Item& b) {
      return std::pair(a.key(hand), b.score) < std::pair(b.key(hand), a.score);
    });
    const Borders& others = borders_[1 - hand];
    seen_.resize(patterns_.size());
    int kept = 0;
    for (int first = 0, end = 0; first < length(items); first = end) {
      const int start = kept, key = items[first].key(hand);
      ++stamp_;
      double floor = kForbidden;
      for (; end < length(items) && items[end].key(hand) == key; ++end) {
        const Item& item = items[end];
        if (item.score + item.gains[1 - hand].most <= floor) continue;
        if (std::exchange(seen_[item.ends[1 - hand]], stamp_) == stamp_) continue;
        floor = std::max(floor, item.score + item.gains[1 - hand].least);
        items[kept++] = item;
      }
      if (kept - start > 1 && is_node) {
        kept =
            start + keep_winners(std::span(items).subspan(start, kept - start), others, 1 - hand);
      }
    }
    items.resize(kept);
  }

  // Moves to the front those that may be the best beside some word, and counts them.
  int keep_winners(std::span<Item> items, const Borders& borders, int hand) {
    words_.clear();
    for (int i = 0; i < length(items); ++i) {
      for (const auto& gain : borders.gains(items[i].borders[hand])) {
        Contest& contest = contests_[gain.word];
        if (contest.winner < 0) words_.push_back(gain.word);
        contest.leaders += contest.leaders == i;
        if (items[i].score + gain.least > contest.floor) {
          contest.floor = items[i].score + gain.least;
          contest.winner = i;
        }
      }
    }
    wins_.assign(items.size(), false);
    wins_[0] = true;
    for (const int word : words_) {
      Contest& contest = contests_[word];
      if (contest.leaders < length(items) && items[contest.leaders].score >= contest.floor) {
        contest = {items[contest.leaders].score, contest.leaders};
      }
      wins_[contest.winner] = true;
    }
    int kept = 0;
    for (int i = 0; i < length(items); ++i) {
      const auto may_win = [&](const auto& gain) {
        return items[i].score + gain.most > contests_[gain.word].floor;
      };
      if (wins_[i] || std::ranges::any_of(borders.gains(items[i].borders[hand]), may_win)) {
        items[kept++] = items[i];
      }
    }
    for (const int word : words_) contests_[word] = {};
    return kept;
  }

  // Offers `first`, with `weight` added, before each item of a cell.
  void extend(Draft& draft, const Item& first, int from, const Cell& seconds, int left_row,
              double weight, int edge) {
    count_offers(seconds.end - seconds.first);
    for (int k = seconds.first; k < seconds.end; ++k) {
      const Item& second = items_[k];
      Item* made;
      if (first.is_short || second.is_short) {
        Item item = joined(first, second);
        narrow(item, {left_row, seconds.rows[kRight]});
        made = offer(draft, item.score + weight, item, item);
      } else {
        made = offer(draft, first.score + second.score + join(first, second).score + weight, first,
                     second);
      }
      if (made) made->edge = edge, made->from = {from, k};
    }
  }

  // The cell's items after a sequence with this right end, whose own score is left out.
  int view(int key, int cell) {
    IntPair& latest = latest_views_[patterns_.size() + key];
    if (latest.first != cell) latest = {cell, find_view(key, cell)};
    return latest.second;
  }

  int find_view(int key, int cell) {
    const auto [number, is_new] = views_.add({key, cell});
    if (!is_new) return view_cells_[number];
    const Item probe{0, {key < 0 ? ~key : 0, key < 0 ? ~key : key}, key < 0, -1, {-1, -1}};
    Draft& draft = drafts_[kView];
    extend(draft, probe, -1, cells_[cell], pieces_.any_word(), 0, -1);
    cells_.push_back(close(draft, {pieces_.any_word(), cells_[cell].rows[kRight]}, key < 0));
    view_cells_.push_back(length(cells_) - 1);
    return length(cells_) - 1;
  }

  // What the rest must add to `first`, its right gain included.
  [[nodiscard]] static double needed(const Draft& draft, const Item& first) {
    const double anywhere = draft.floor - first.gains[kLeft].most;
    if (first.is_short) return anywhere - first.score;
    return std::max(anywhere, draft.floors[kLeft][first.ends[kLeft]]) - first.score;
  }

  // Offers item `i` before each item of a cell that was made for its right end.
  void append(Draft& draft, int i, int cell, double weight, int edge) {
    const Item first = items_[i];
    const Cell seconds = cells_[cell];
    if (!first.is_short && weight + seconds.most <= needed(draft, first)) return;
    count_offers(seconds.end - seconds.first);
    for (int k = seconds.first; k < seconds.end; ++k) {
      const Item& item = items_[k];
      const double score = item.score + (first.score + weight);
      if (Item* made = offer(draft, score, first.is_short ? item : first, item)) {
        made->edge = edge, made->from = {i, k};
      }
    }
  }

  void multiply(Draft& draft, int left, int right, double weight, int edge) {
    const Cell firsts = cells_[left], seconds = cells_[right];
    for (int i = firsts.first; i < firsts.end; ++i) {
      if (weight + seconds.most <= needed(draft, items_[i])) continue;
      if (seconds.end - seconds.first <= kFewItems) {
        extend(draft, items_[i], i, seconds, firsts.rows[kLeft], weight, edge);
      } else {
        append(draft, i, view(items_[i].key(kRight), right), weight, edge);
      }
    }
  }

  int product(int left, int right) {
    const auto [number, is_new] = products_.add({left, right});
    if (!is_new) return product_cells_[number];
    Draft& draft = drafts_[kProduct];
    multiply(draft, left, right, 0, -1);
    cells_.push_back(close(draft, {cells_[left].rows[kLeft], cells_[right].rows[kRight]}, false));
    product_cells_.push_back(length(cells_) - 1);
    return length(cells_) - 1;
  }

  void fill_run(int run) {
    Item item{0, {0, 0}, true, -1, {-1, -1}};
    for (const int kind : pieces_.runs[run]) {
      item = joined(item, {patterns_[kind + 1].weight, {kind + 1, kind + 1}, true, -1, {-1, -1}});
    }
    Draft& draft = drafts_[kNode];
    count_offers(1);
    draft.items.push_back(item);
    cells_[pieces_.nodes + run] = close(draft, {pieces_.any_word(), pieces_.any_word()}, true);
  }

  // With its gains on both hands, no sequence of these pieces scores more.
  [[nodiscard]] double most(std::span<const int> pieces) const {
    double total = cells_[pieces.back()].most;
    for (const int piece : pieces.first(pieces.size() - 1)) total += cells_[piece].most_left;
    return total;
  }

  void add_edge(Draft& draft, int edge, double weight) {
    const auto pieces = pieces_.of_edge[edge];
    int left = -1, right = -1;
    for (int i = 0; i < length(pieces); ++i) {
      if (left >= 0) {
        const double so_far = weight + cells_[left].most_left + cells_[right].most_left;
        if (so_far + most(pieces.subspan(i)) <= draft.floor) return;
      }
      left = left < 0 ? right : product(left, right);
      right = pieces[i];
      // A tail first takes the words after it, which leaves it few right ends.
      if (length(pieces) > 2 && i + 1 < length(pieces) && pieces[i + 1] >= pieces_.nodes) {
        right = product(right, pieces[++i]);
      }
    }
    if (left >= 0) return multiply(draft, left, right, weight, edge);
    for (int i = cells_[right].first; i < cells_[right].end; ++i) {
      const Item& item = items_[i];
      if (Item* made = offer(draft, item.score + weight, item, item)) {
        made->edge = edge, made->from = {-1, i};
      }
    }
    count_offers(cells_[right].end - cells_[right].first);
  }

  void fill_node(int node) {
    const EdgeList& edges = forest_.graph.edges();
    const bool is_top = node == pieces_.nodes - 1;
    const auto weight = [&](int edge) { return is_top ? 0 : edges.weights[edge]; };
    std::vector<std::pair<double, int>> order;
    const int first = forest_.graph.first_edge(node);
    for (int edge = first; edge < (is_top ? first + 1 : forest_.graph.first_edge(node + 1));
         ++edge) {
      order.emplace_back(-weight(edge) - most(pieces_.of_edge[edge]), edge);
    }
    std::ranges::sort(order);
    Draft& draft = drafts_[kNode];
    for (const auto& [cost, edge] : order) {
      if (-cost <= draft.floor) break;
      add_edge(draft, edge, weight(edge));
    }
    cells_[node] = close(draft, {node, node}, true);
  }

  // The items of an edge's tails, in target order.
  void gather_tails(const Item& item, std::vector<int>& tails) const {
    for (const int part : item.from) {
      if (part >= 0 && items_[part].edge >= 0) {
        tails.push_back(part);
      } else if (part >= 0) {
        gather_tails(items_[part], tails);
      }
    }
  }

  [[nodiscard]] std::vector<int> derive(const Item& top) const {
    std::vector<int> labels, stack, written;
    gather_tails(top, stack);
    while (!stack.empty()) {
      const Item& item = items_[stack.back()];
      stack.pop_back();
      labels.push_back(forest_.graph.edges().labels[item.edge]);
      written.clear();
      gather_tails(item, written);
      stack.resize(stack.size() + written.size());
      auto next = written.begin();
      for (const int symbol : forest_.target(item.edge)) {
        if (symbol < 0) stack[length(stack) + symbol] = *next++;
      }
    }
    return labels;
  }

  const Forest& forest_;
  const Patterns& patterns_;
  const std::function<void(std::size_t)>& pause_;
  EdgePieces pieces_;
  std::array<Borders, 2> borders_;
  std::vector<Item> items_;
  std::vector<Cell> cells_;  // Of the pieces, and then of products and views.
  Numbering<IntPair> products_, views_;
  std::vector<int> product_cells_, view_cells_;
  std::array<Draft, 3> drafts_;
  std::vector<Contest> contests_;
  std::vector<KnownJoin> joins_;       // By a hash of the two patterns, the latest with it.
  std::vector<IntPair> latest_views_;  // By key: the cell last asked for, and its view.
  std::vector<int> words_;
  std::vector<char> wins_;
  std::vector<std::int64_t> seen_;
  std::int64_t stamp_ = 0, offers_ = 0;
};

}  // namespace

Solution best_in_chart(const Forest& forest, const Patterns& patterns,
                       const std::function<void(std::size_t)>& pause) {
  return ForestChart(forest, patterns, pause).run();
}

}  // namespace ddnlp

#include "tasks/spans/headed_chart.hpp"

#include <algorithm>
#include <unordered_map>

#include "factors/hypergraph_factor.hpp"

namespace ddnlp::spans {

Choices::Choices(int word_count, std::span<const int> cell_of_part,
                 std::span<const int> needed_cells, std::span<const double> arc_scores,
                 bool arcs_are_parts)
    : words(word_count),
      cells(cell_of_part.begin(), cell_of_part.end()),
      needed(needed_cells.begin(), needed_cells.end()),
      arcs(arc_scores.begin(), arc_scores.end()),
      first_arc(arcs_are_parts ? length(cells) : -1) {
  std::vector<std::vector<int>> by_cell(arcs.size());
  for (int part = 0; part < length(cells); ++part) by_cell[cells[part]].push_back(part);
  for (const auto& own : by_cell) parts.add(own);
}

namespace {

constexpr int kNone = -1;

// The chart under one query.
class Chart {
 public:
  Chart(const Choices& choices, const Query& query)
      : choices_(choices), query_(query), n_(choices.words), cells_(choices.arcs.size()) {
    if (weigh_cells() && weigh_arcs()) fill();
  }

  [[nodiscard]] double best() const { return chart_.empty() ? kForbidden : row(0, n_)[n_]; }
  void trace(int i, int j, int h, Answer& answer) const;
  // The derivations whose value reaches the floor. `dropped` is raised to bound the others.
  [[nodiscard]] std::shared_ptr<Hypergraph> forest(double floor, double& dropped) const;

 private:
  // The best of a cell's choices. A cell that must have one is `needed`, and one that would cross
  // such a cell is `barred`.
  struct Cell {
    double score = kForbidden;
    int part = kNone;
    bool forced = false, needed = false, barred = false;
  };
  class Extraction;

  bool weigh_cells();
  bool weigh_arcs();
  void fill();

  [[nodiscard]] const Cell& cell(int i, int j) const { return cells_[choices_.cell(i, j)]; }
  [[nodiscard]] std::size_t offset(int i, int j) const {
    return static_cast<std::size_t>(j * (j - 1) / 2 + i) * (n_ + 1);
  }
  [[nodiscard]] const double* row(int i, int j) const { return &chart_[offset(i, j)]; }
  [[nodiscard]] double arc(int h, int m) const { return arcs_[m * (n_ + 1) + h]; }
  [[nodiscard]] bool may_lack_label(int i, int j, bool is_dependent) const {
    return !cell(i, j).needed && (!is_dependent || j - i == 1 || j - i == n_);
  }
  [[nodiscard]] double label(int i, int j, bool is_dependent) const {
    return std::max(cell(i, j).score, may_lack_label(i, j, is_dependent) ? 0 : kForbidden);
  }
  // bare[i, j, h], and its best split.
  [[nodiscard]] std::pair<double, int> bare(int i, int j, int h) const {
    if (j - i == 1) return {cell(i, i).score, kNone};
    std::pair best{kForbidden, kNone};
    for (int k = i + 1; k < j; ++k) {
      const double value = row(i, k)[h] + row(k, j)[h];
      if (value > best.first) best = {value, k};
    }
    return best;
  }

  const Choices& choices_;
  const Query& query_;
  int n_;
  std::vector<Cell> cells_;
  std::vector<double> arcs_;  // By dependent and head.
  std::vector<double> chart_;
};

bool Chart::weigh_cells() {
  for (int part = 0; part < length(choices_.cells); ++part) {
    Cell& own = cells_[choices_.cells[part]];
    const bool is_forced = query_.fixed[part] == Fix::kOn;
    if (is_forced && own.forced) return false;
    if (query_.fixed[part] == Fix::kOff || own.forced) continue;
    if (is_forced || query_.scores[part] > own.score)
      own = {query_.scores[part], part, is_forced, is_forced};
  }
  for (const int place : choices_.needed) cells_[place].needed = true;
  for (int i = 0; i < n_; ++i) {
    for (int j = i + 2; j <= n_; ++j) {
      for (int k = i + 1; k < j && cell(i, j).needed; ++k) {
        for (int start = 0; start < i; ++start) cells_[choices_.cell(start, k)].barred = true;
        for (int end = j + 1; end <= n_; ++end) cells_[choices_.cell(k, end)].barred = true;
      }
    }
  }
  return true;
}

bool Chart::weigh_arcs() {
  arcs_.assign(n_ * (n_ + 1), kForbidden);
  for (int m = 0; m < n_; ++m) {
    const std::span own(&arcs_[m * (n_ + 1)], n_ + 1);
    int forced = kNone;
    for (int h = 0; h <= n_; ++h) {
      const int place = choices_.arc(h, m), part = choices_.first_arc + place;
      if (h != m) own[h] = choices_.arcs[place];
      if (choices_.first_arc == kNone) continue;
      own[h] = query_.fixed[part] == Fix::kOff ? kForbidden : own[h] + query_.scores[part];
      if (query_.fixed[part] != Fix::kOn) continue;
      if (forced != kNone) return false;
      forced = h;
    }
    for (int h = 0; h <= n_ && forced != kNone; ++h) {
      if (h != forced) own[h] = kForbidden;
    }
  }
  for (int h = 0; h <= n_ && choices_.first_arc != kNone; ++h) {
    if (query_.fixed[choices_.first_arc + h * (n_ + 1)] == Fix::kOn) return false;
  }
  return true;
}

void Chart::fill() {
  chart_.assign(offset(0, n_ + 1), kForbidden);
  for (int j = 1; j <= n_; ++j) {
    query_.clock.check();
    for (int i = j - 1; i >= 0; --i) {
      if (cell(i, j).barred) continue;
      double* const own = &chart_[offset(i, j)];
      if (j - i == 1) own[i] = cell(i, i).score;
      for (int k = i + 1; k < j; ++k) {
        const double *left = row(i, k), *right = row(k, j);
        for (int h = i; h < j; ++h) own[h] = std::max(own[h], left[h] + right[h]);
      }
      const double as_head = label(i, j, false), as_dependent = label(i, j, true);
      for (int m = i; m < j; ++m) {
        const double finished = own[m] + as_dependent, *arcs = &arcs_[m * (n_ + 1)];
        own[m] += as_head;
        if (finished == kForbidden) continue;
        for (int h = 0; h < i; ++h) own[h] = std::max(own[h], finished + arcs[h]);
        for (int h = j; h <= n_; ++h) own[h] = std::max(own[h], finished + arcs[h]);
      }
    }
  }
}

void Chart::trace(int i, int j, int h, Answer& answer) const {
  const bool is_dependent = h < i || h >= j;
  int head = h;
  if (is_dependent) {
    double best = kForbidden;
    for (int m = i; m < j; ++m) {
      const double value = bare(i, j, m).first + arc(h, m);
      if (value > best) best = value, head = m;
    }
    const int place = choices_.arc(h, head);
    answer.own += choices_.arcs[place];
    if (choices_.first_arc != kNone) answer.parts.push_back(choices_.first_arc + place);
  }
  if (cell(i, j).score > 0 || !may_lack_label(i, j, is_dependent)) {
    answer.parts.push_back(cell(i, j).part);
  }
  if (j - i == 1) return answer.parts.push_back(cell(i, i).part);
  const int k = bare(i, j, head).second;
  trace(i, k, head, answer);
  trace(k, j, head, answer);
}

// Top down. The best way from the root to a kept node has only kept edges, so a node's outside
// score is complete once the larger spans, and the earlier kinds of its own span, are done.
class Chart::Extraction {
 public:
  Extraction(const Chart& chart, double floor, double& dropped)
      : chart_(chart), floor_(floor), dropped_(dropped), nodes_of_span_(chart.cells_.size()) {
    const int n = chart.n_;
    node(0, n, n, kAttached, 0);
    for (int width = n; width > 0; --width) {
      chart.query_.clock.check();
      for (int i = 0; i + width <= n; ++i) expand(i, i + width);
    }
  }

  [[nodiscard]] std::shared_ptr<Hypergraph> graph() const {
    return std::make_shared<Hypergraph>(length(nodes_), 0, edges_);
  }

 private:
  // chart[i, j, h] with h outside; its first two terms; chart[i, j, h] with h inside; bare.
  enum Kind { kAttached, kFinished, kOpen, kBare, kKindCount };
  struct Node {
    Kind kind;
    int head;
    double outside;
  };

  int node(int i, int j, int h, Kind kind, double outside) {
    const int cell = chart_.choices_.cell(i, j);
    const std::int64_t key = (std::int64_t{cell} * (chart_.n_ + 1) + h) * kKindCount + kind;
    const auto [place, is_new] = numbers_.try_emplace(key, length(nodes_));
    if (is_new) {
      nodes_.push_back({kind, h, outside});
      nodes_of_span_[cell].push_back(place->second);
    }
    double& known = nodes_[place->second].outside;
    known = std::max(known, outside);
    return place->second;
  }

  bool keeps(double value) {
    if (value == kForbidden) return false;
    if (value < floor_) dropped_ = std::max(dropped_, value);
    if (edges_.size() > kMaxEdges) throw OutOfBudget{};
    return value >= floor_;
  }

  // Calls add(part, score) for those of the cell's choices that may reach the floor from `rest`.
  template <class Add>
  void for_each_choice(int i, int j, double rest, Add add) {
    const Cell& best = chart_.cell(i, j);
    for (const int part : chart_.choices_.parts[chart_.choices_.cell(i, j)]) {
      const bool is_open = best.forced ? part == best.part : chart_.query_.fixed[part] != Fix::kOff;
      const double score = chart_.query_.scores[part];
      if (is_open && keeps(rest + score)) add(part, score);
    }
  }

  void expand(int i, int j) {
    const std::vector<int>& own = nodes_of_span_[chart_.choices_.cell(i, j)];
    if (own.empty()) return;
    bare_.resize(chart_.n_);
    for (int h = i; h < j; ++h) bare_[h] = chart_.bare(i, j, h).first;
    for (const Kind kind : {kAttached, kFinished, kOpen, kBare}) {
      for (std::size_t place = 0; place < own.size(); ++place) {
        const int number = own[place];
        const Node found = nodes_[number];
        if (found.kind != kind) continue;
        if (kind == kAttached) add_arcs(i, j, number, found);
        if (kind == kFinished || kind == kOpen) add_labels(i, j, number, found);
        if (kind == kBare) add_splits(i, j, number, found);
      }
    }
  }

  void add_arcs(int i, int j, int number, const Node& above) {
    const Choices& choices = chart_.choices_;
    for (int m = i; m < j; ++m) {
      const double outside = above.outside + chart_.arc(above.head, m);
      if (!keeps(outside + chart_.label(i, j, true) + bare_[m])) continue;
      const int below = node(i, j, m, kFinished, outside), place = choices.arc(above.head, m);
      if (choices.first_arc == kNone) {
        edges_.add(number, {below}, {}, choices.arcs[place]);
      } else {
        edges_.add(number, {below}, {choices.first_arc + place}, choices.arcs[place]);
      }
    }
  }

  void add_labels(int i, int j, int number, const Node& above) {
    const double rest = above.outside + bare_[above.head];
    if (chart_.may_lack_label(i, j, above.kind == kFinished) && keeps(rest)) {
      edges_.add(number, {node(i, j, above.head, kBare, above.outside)}, {}, 0);
    }
    for_each_choice(i, j, rest, [&](int part, double score) {
      edges_.add(number, {node(i, j, above.head, kBare, above.outside + score)}, {part}, 0);
    });
  }

  void add_splits(int i, int j, int number, const Node& above) {
    const int h = above.head;
    if (j - i == 1) {
      for_each_choice(i, i, above.outside,
                      [&](int part, double) { edges_.add(number, {}, {part}, 0); });
    }
    for (int k = i + 1; k < j; ++k) {
      const double left = chart_.row(i, k)[h], right = chart_.row(k, j)[h];
      if (!keeps(above.outside + left + right)) continue;
      const int first = node(i, k, h, h < k ? kOpen : kAttached, above.outside + right);
      const int second = node(k, j, h, h < k ? kAttached : kOpen, above.outside + left);
      edges_.add(number, {first, second}, {}, 0);
    }
  }

  const Chart& chart_;
  double floor_;
  double& dropped_;
  std::vector<Node> nodes_;
  std::unordered_map<std::int64_t, int> numbers_;
  std::vector<std::vector<int>> nodes_of_span_;
  std::vector<double> bare_;
  EdgeList edges_;
};

std::shared_ptr<Hypergraph> Chart::forest(double floor, double& dropped) const {
  return Extraction(*this, floor, dropped).graph();
}

class HeadedChartFactor final : public Factor {
 public:
  explicit HeadedChartFactor(std::shared_ptr<const Choices> choices)
      : choices_(std::move(choices)),
        own_gain_(choices_->words * std::max(0.0, std::ranges::max(choices_->arcs))) {}

  [[nodiscard]] int size() const override {
    return length(choices_->cells) + (choices_->first_arc == kNone ? 0 : length(choices_->arcs));
  }
  [[nodiscard]] double own_gain() const override { return own_gain_; }
  [[nodiscard]] bool costly() const override { return true; }

  bool maximize(const Query& query, Answer& answer) override {
    const Chart chart(*choices_, query);
    if (chart.best() == kForbidden) return false;
    answer.clear();
    chart.trace(0, choices_->words, choices_->words, answer);
    return true;
  }

  Pruned prune(const Query& query, const PruneRequest& request) override {
    const Chart chart(*choices_, query);
    // One derivation is summed in a different order at each of its edges.
    const double margin = 1e-13 * magnitude(query);
    double dropped = kForbidden;
    auto graph = chart.forest(std::min(request.floor, chart.best()) - margin, dropped);
    return {std::make_shared<HypergraphFactor>(size(), std::move(graph)), dropped + margin};
  }

  std::shared_ptr<const Hypergraph> unfold(const Query& query) override {
    const Chart chart(*choices_, query);
    if (chart.best() == kForbidden) return std::make_shared<Hypergraph>(1, 0, EdgeList{});
    double dropped = kForbidden;
    return chart.forest(kForbidden, dropped);
  }

 private:
  // The sizes of a derivation's terms add up to no more than this.
  [[nodiscard]] double magnitude(const Query& query) const {
    double largest = 0;
    for (const auto scores : {query.scores, std::span<const double>(choices_->arcs)}) {
      for (const double score : scores) {
        if (score != kForbidden) largest = std::max(largest, std::abs(score));
      }
    }
    return 5 * choices_->words * largest;
  }

  std::shared_ptr<const Choices> choices_;
  double own_gain_;
};

}  // namespace

std::shared_ptr<Factor> headed_chart(std::shared_ptr<const Choices> choices) {
  return std::make_shared<HeadedChartFactor>(std::move(choices));
}

}  // namespace ddnlp::spans

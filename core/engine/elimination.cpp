#include "engine/elimination.hpp"

#include <algorithm>
#include <set>

namespace ddnlp {

namespace {

// Limits that keep elimination to some hundreds of MB. Chosen by hand.
constexpr double kLargestTable = 1 << 22, kLargestMessage = 1 << 24;
constexpr int kMostVariables = 5000, kMostStates = 256, kNoPart = -1;

// Scores by the states of some variables. The last variable changes fastest.
struct Dense {
  std::vector<int> variables;
  std::vector<double> scores;
};

// Which variables share a table, as elimination goes on.
class InteractionGraph {
 public:
  InteractionGraph(const std::vector<Dense>& tables, std::span<const int> sizes)
      : sizes_(sizes), neighbours_(sizes.size()) {
    for (const Dense& table : tables) connect(table.variables);
  }

  [[nodiscard]] double cost() const { return cost_; }

  // Each appends an order, and returns false once it costs more than `limit`.
  bool order_by_least_fill(std::vector<int>& order, double limit, Clock& clock) {
    std::vector<double> keys(sizes_.size());
    std::set<std::pair<double, int>> queue;
    for (int v = 0; v < length(sizes_); ++v) queue.emplace(keys[v] = fill(v), v);
    while (!queue.empty()) {
      if (order.size() % 64 == 63) clock.check();
      order.push_back(queue.extract(queue.begin()).value().second);
      if (!remove(order.back(), limit)) return false;
      for (int v : neighbours_[order.back()]) {
        queue.erase({keys[v], v});
        queue.emplace(keys[v] = fill(v), v);
      }
    }
    return true;
  }

  // A front that moves out from a corner, which suits grids.
  bool order_by_sweep(std::vector<int>& order, double limit, Clock&) {
    std::vector<int> starts(sizes_.size());
    std::iota(starts.begin(), starts.end(), 0);
    std::ranges::stable_sort(starts, {}, [&](int v) { return neighbours_[v].size(); });
    std::vector<char> seen(sizes_.size());
    for (int start : starts) {
      if (std::exchange(seen[start], true)) continue;
      order.push_back(start);
      for (std::size_t next = order.size() - 1; next < order.size(); ++next) {
        for (int v : neighbours_[order[next]]) {
          if (!std::exchange(seen[v], true)) order.push_back(v);
        }
      }
    }
    return std::ranges::all_of(order, [&](int v) { return remove(v, limit); });
  }

 private:
  void connect(const std::vector<int>& clique) {
    for (int v : clique) {
      auto& list = neighbours_[v];
      for (int other : clique) {
        const auto place = std::ranges::lower_bound(list, other);
        if (other != v && (place == list.end() || *place != other)) list.insert(place, other);
      }
    }
  }

  [[nodiscard]] double message_size(int v) const {
    double size = 1;
    for (int other : neighbours_[v]) size *= sizes_[other];
    return size;
  }

  // The links that eliminating v would add, weighted by their tables' sizes.
  [[nodiscard]] double fill(int v) const {
    const double size = message_size(v);
    if (size > kLargestMessage) return kInfinity;
    double added = 1e-3 * std::log(size);
    for (int a : neighbours_[v]) {
      for (int b : neighbours_[v]) {
        if (b >= a) break;
        if (!std::ranges::binary_search(neighbours_[a], b)) added += sizes_[a] * sizes_[b];
      }
    }
    return added;
  }

  bool remove(int v, double limit) {
    cost_ += message_size(v) * sizes_[v];
    if (message_size(v) > kLargestMessage || cost_ > limit) return false;
    for (int other : neighbours_[v]) std::erase(neighbours_[other], v);
    connect(neighbours_[v]);
    return true;
  }

  std::span<const int> sizes_;
  std::vector<std::vector<int>> neighbours_;
  double cost_ = 0;
};

class Eliminator {
 public:
  explicit Eliminator(const Dual& dual) : dual_(dual), problem_(dual.problem()) {}

  std::optional<Eliminated> run(double limit) {
    if (problem_.row_count() > 0 || !find_variables() || !tabulate(limit)) return std::nullopt;
    std::vector<int> order;
    bool ordered = false;
    for (const auto method :
         {&InteractionGraph::order_by_least_fill, &InteractionGraph::order_by_sweep}) {
      InteractionGraph graph(tables_, sizes_);
      std::vector<int> tried;
      if (!(graph.*method)(tried, limit, dual_.clock())) continue;
      order = std::move(tried);
      limit = graph.cost();
      ordered = true;
      if (limit < 1e5) break;
    }
    if (!ordered) return std::nullopt;
    Eliminated found = solve(order);
    for (int v : order) found.order.push_back(states_[v].back());
    return found;
  }

 private:
  // State 0 of a variable has none of its parts on; it is left out where a group rules that out.
  bool find_variables() {
    variable_of_.assign(problem_.part_count(), -1);
    state_of_.resize(problem_.part_count());
    const auto add = [&](std::span<const int> parts, bool may_be_empty) {
      std::vector<int> states(may_be_empty, kNoPart);
      for (int part : parts) {
        if (dual_.fixed(part) != Fix::kFree || variable_of_[part] >= 0) continue;
        variable_of_[part] = length(sizes_);
        state_of_[part] = length(states);
        states.push_back(part);
      }
      if (length(states) == may_be_empty) return;
      sizes_.push_back(length(states));
      states_.add(states);
    };
    for (int g = 0; g < length(problem_.groups); ++g) {
      const auto group = problem_.groups[g];
      add(group, std::ranges::any_of(group, [&](int p) { return dual_.fixed(p) == Fix::kOn; }));
    }
    for (int part = 0; part < problem_.part_count(); ++part) add(std::span(&part, 1), true);
    return length(sizes_) <= kMostVariables &&
           std::ranges::all_of(sizes_, [](int size) { return size <= kMostStates; });
  }

  bool tabulate(double limit) {
    for (int f = 0; f < problem_.factor_count(); ++f) {
      const auto scope = problem_.scopes[f];
      Dense dense;
      for (int part : scope) {
        if (variable_of_[part] >= 0) dense.variables.push_back(variable_of_[part]);
      }
      std::ranges::sort(dense.variables);
      dense.variables.erase(std::ranges::unique(dense.variables).begin(), dense.variables.end());
      double size = 1;
      for (int v : dense.variables) size *= sizes_[v];
      if (size > std::min(limit, kLargestTable)) return false;
      limit -= size;
      const auto table = dual_.factor(f).tabulate(dual_.query(f), static_cast<int>(kLargestTable));
      if (!table) return false;
      fill(dense, scope, *table, static_cast<std::size_t>(size));
      tables_.push_back(std::move(dense));
    }
    for (int v = 0; v < length(sizes_); ++v) {
      Dense& unary = tables_.emplace_back(Dense{{v}, {}});
      for (int part : states_[v])
        unary.scores.push_back(part == kNoPart ? 0 : problem_.scores[part]);
    }
    return true;
  }

  // A row stands for every state of a variable that turns on just the row's parts of it: several,
  // if the factor has only some of the variable's parts and the row uses none.
  void fill(Dense& dense, std::span<const int> scope, const Table& table, std::size_t size) {
    dense.scores.assign(size, kForbidden);
    const int count = length(dense.variables);
    const auto place_of = [&](int part) {
      return std::ranges::lower_bound(dense.variables, variable_of_[part]) -
             dense.variables.begin();
    };
    std::vector<std::vector<int>> unseen(count);
    for (int i = 0; i < count; ++i) {
      unseen[i].resize(sizes_[dense.variables[i]]);
      std::iota(unseen[i].begin(), unseen[i].end(), 0);
    }
    for (int part : scope) {
      if (variable_of_[part] >= 0) std::erase(unseen[place_of(part)], state_of_[part]);
    }
    std::vector<int> used(count);
    for (int row = 0; row < table.size(); ++row) {
      std::ranges::fill(used, -1);
      bool possible = true;
      for (int local : table.parts[row]) {
        const int part = scope[local];
        if (variable_of_[part] >= 0)
          possible &= std::exchange(used[place_of(part)], state_of_[part]) < 0;
      }
      const auto write = [&](const auto& self, int i, std::size_t index) -> void {
        if (i == count) {
          dense.scores[index] = std::max(dense.scores[index], table.own[row]);
          return;
        }
        index *= sizes_[dense.variables[i]];
        if (used[i] >= 0) return self(self, i + 1, index + used[i]);
        for (int state : unseen[i]) self(self, i + 1, index + state);
      };
      if (possible) write(write, 0, 0);
    }
  }

  // How to go through the sum of two tables with one variable held in a state.
  struct Walk {
    std::vector<int> variables;  // The others of both, in the order of elimination.
    // Offsets into the two for each setting of the slow variables, and of the fast ones.
    std::vector<std::pair<int, int>> slow{{0, 0}}, fast{{0, 0}};

    [[nodiscard]] std::size_t size() const { return slow.size() * fast.size(); }
    void each(const double* a, const double* b, auto take) const {
      std::size_t place = 0;
      for (const auto& [base_a, base_b] : slow) {
        for (const auto& [at_a, at_b] : fast) take(place++, a[base_a + at_a] + b[base_b + at_b]);
      }
    }
  };

  [[nodiscard]] Walk walk(const Dense& a, const Dense& b, int held) const {
    Walk both{a.variables};
    auto& variables = both.variables;
    variables.insert(variables.end(), b.variables.begin(), b.variables.end());
    std::erase(variables, held);
    std::ranges::sort(variables, {}, [&](int v) { return rank_[v]; });
    variables.erase(std::ranges::unique(variables).begin(), variables.end());
    for (int i = length(variables) - 1; i >= 0; --i) {
      const int v = variables[i], step_a = stride(a, v), step_b = stride(b, v);
      auto& offsets = both.fast.size() < 256 ? both.fast : both.slow;
      const std::size_t block = offsets.size();
      for (std::size_t j = 0; j < block * (sizes_[v] - 1); ++j) {
        offsets.emplace_back(offsets[j].first + step_a, offsets[j].second + step_b);
      }
    }
    return both;
  }

  // The bucket's message, and v's best state for each of its entries. One state is summed at a
  // time, and the last sum is never stored, so no table is larger than the message.
  Dense maximize(std::vector<Dense> bucket, int v, std::vector<std::uint8_t>& choices) const {
    std::ranges::stable_sort(bucket, {}, [](const Dense& table) { return table.scores.size(); });
    Dense message;
    std::vector<Walk> walks;
    for (const Dense& table : bucket) {
      message.variables = walks.emplace_back(walk(message, table, v)).variables;
    }
    message.scores.assign(walks.back().size(), kForbidden);
    choices.resize(message.scores.size());
    std::vector<double> sum, next;
    for (int state = 0; state < sizes_[v]; ++state) {
      const auto held = [&](const Dense& table) { return &table.scores[state * stride(table, v)]; };
      sum.assign(1, 0);
      for (int i = 0; i + 1 < length(bucket); ++i) {
        dual_.clock().check();
        next.resize(walks[i].size());
        walks[i].each(sum.data(), held(bucket[i]),
                      [out = next.data()](std::size_t j, double score) { out[j] = score; });
        std::swap(sum, next);
      }
      const auto keep_best = [state, best = message.scores.data(), chosen = choices.data()](
                                 std::size_t j, double score) {
        chosen[j] = score > best[j] ? state : chosen[j];
        best[j] = std::max(best[j], score);
      };
      walks.back().each(sum.data(), held(bucket.back()), keep_best);
    }
    return message;
  }

  [[nodiscard]] int stride(const Dense& table, int v) const {
    int step = 1;
    for (auto other = table.variables.rbegin(); other != table.variables.rend(); ++other) {
      if (*other == v) return step;
      step *= sizes_[*other];
    }
    return 0;
  }

  Eliminated solve(const std::vector<int>& order) {
    rank_.resize(order.size());
    for (int i = 0; i < length(order); ++i) rank_[order[i]] = i;
    std::vector<std::vector<Dense>> buckets(order.size());
    Sum total;
    for (int part = 0; part < problem_.part_count(); ++part) {
      if (dual_.fixed(part) == Fix::kOn) total += problem_.scores[part];
    }
    double magnitude = std::abs(total);
    for (const auto& factor : dual_.state().factors) magnitude += 2 * factor->own_gain();
    const auto file = [&](Dense table) {
      if (table.variables.empty()) {
        total += table.scores[0];
        return;
      }
      auto& bucket =
          buckets[rank_[std::ranges::min(table.variables, {}, [&](int v) { return rank_[v]; })]];
      // Like tables are added at once, so that large ones do not pile up.
      if (!bucket.empty() && bucket.back().variables == table.variables) {
        for (std::size_t i = 0; i < table.scores.size(); ++i)
          bucket.back().scores[i] += table.scores[i];
      } else {
        bucket.push_back(std::move(table));
      }
    };
    // The factors' tables come first, and then the variables' own scores.
    for (int t = 0; Dense & table : tables_) {
      if (t++ >= problem_.factor_count())
        magnitude += 2 * std::max(0.0, std::ranges::max(table.scores));
      file(std::move(table));
    }

    std::vector<Dense> scopes(order.size());
    std::vector<std::vector<std::uint8_t>> choices(order.size());
    for (int i = 0; i < length(order); ++i) {
      Dense message = maximize(std::move(buckets[i]), order[i], choices[i]);
      scopes[i].variables = message.variables;
      file(std::move(message));
    }
    if (total == kForbidden) return {kForbidden, {}};

    Eliminated found{total + rounding_margin(magnitude + std::abs(total)), {}};
    std::vector<int> states(order.size());
    for (int i = length(order) - 1; i >= 0; --i) {
      std::size_t index = 0;
      for (int v : scopes[i].variables) index = index * sizes_[v] + states[v];
      const int part = states_[order[i]][states[order[i]] = choices[i][index]];
      if (part != kNoPart) found.parts.push_back(part);
    }
    for (int part = 0; part < problem_.part_count(); ++part) {
      if (dual_.fixed(part) == Fix::kOn) found.parts.push_back(part);
    }
    return found;
  }

  const Dual& dual_;
  const Problem& problem_;
  std::vector<int> variable_of_, state_of_;  // By part.
  std::vector<int> sizes_, rank_;            // By variable.
  Lists<int> states_;                        // By variable: each state's part.
  std::vector<Dense> tables_;
};

}  // namespace

std::optional<Eliminated> eliminate(const Dual& dual, double limit) {
  return Eliminator(dual).run(limit);
}

}  // namespace ddnlp

#include "search/forests/forest_solver.hpp"

#include "engine/subgradient.hpp"
#include "search/forests/cube_pruning.hpp"
#include "search/forests/forest_chart.hpp"
#include "search/forests/forest_search.hpp"
#include "search/forests/intersection.hpp"
#include "search/forests/leaf_paths.hpp"

namespace ddnlp {

namespace {

class ForestSolver {
 public:
  ForestSolver(const Forest& forest, const WordAutomaton& automaton, const Options& options,
               const PathOptions& path_options, Clock& clock)
      : whole_(forest),
        automaton_(automaton),
        options_(options),
        path_options_(path_options),
        budget_{clock, kCountedShare * path_options.bytes},
        found_(options.k_best) {}

  Result run() {
    if (!within_budget([&] { solve(); })) {
      // Whatever the budget, there is to be an answer.
      Clock grace = budget_.clock.overtime();
      Clock unlimited(kInfinity);
      if (!within_budget([&] { offer_cubes(kFirstPops, {grace, budget_.bytes}); })) {
        offer(cube_prune(whole_, automaton_, 1, 1, false, {unlimited, kInfinity}));
      }
    }
    return finished(std::move(result_), found_, whole_.graph.gain());
  }

  Intersection intersection() {
    Intersection made;
    within_budget([&] {
      offer_cubes(kFirstPops, budget_);
      Clock share = relaxation_clock();
      within_budget([&] { lengthen_paths(share); });
      made = {intersect(forest(), automaton_, budget_), forest().graph.edges().size()};
    });
    return made;
  }

 private:
  // The effort of the first cube pruning and of the relaxation. Chosen by hand.
  static constexpr int kFirstPops = 100, kIterationsPerDescent = 100, kWatchedIterations = 10;
  static constexpr double kRelaxationShare = 0.5;
  // A growing array needs room for its next, doubled copy too. Chosen by hand.
  static constexpr double kCountedShare = 0.4;

  void solve() {
    if (path_options_.method == PathMethod::kBeam) {
      return offer_cubes(path_options_.beam_width, budget_);
    }
    if (!options_.exact || path_options_.method == PathMethod::kRelaxation) {
      offer_cubes(kFirstPops, budget_);
      if (!options_.exact) {
        descend(deepest(), budget_.clock);
        return;
      }
      tighten();
      if (is_closed()) return;
    }
    const auto patterns = options_.k_best == 1 ? automaton_.patterns() : std::nullopt;
    patterns ? fill_chart(*patterns) : search();
  }

  [[nodiscard]] const Forest& forest() const { return pruned_ ? *pruned_ : whole_; }
  [[nodiscard]] int deepest() const { return std::max(1, automaton_.memory()); }
  [[nodiscard]] double best() const { return found_.best(); }
  [[nodiscard]] bool is_near(double score) const {
    return result_.rest_bound - score <= closing_gap(std::abs(score));
  }
  [[nodiscard]] bool is_closed() const { return is_near(found_.threshold()); }

  void count_iteration() {
    ddnlp::count_iteration(result_, options_.max_iterations, budget_.clock);
  }

  void record(double bound, int violations) {
    result_.rest_bound = std::min(result_.rest_bound, bound);
    if (options_.trace) result_.trace.push_back({bound, best(), 0, violations, 0});
  }

  // Lists are not merged: the one with the better scores, from the top down, is kept.
  void offer(std::vector<Solution> list) {
    if (std::ranges::lexicographical_compare(found_.solutions(), list, {}, &Solution::score,
                                             &Solution::score)) {
      found_.clear();
      for (Solution& solution : list) found_.offer(std::move(solution));
    }
  }

  void offer_cubes(int pops, const SearchBudget& budget) {
    offer(cube_prune(whole_, automaton_, pops, options_.k_best, path_options_.distinct, budget));
  }

  // Each run of words takes its best history.
  [[nodiscard]] double optimistic_bound() const {
    const EdgeList& edges = forest().graph.edges();
    std::vector<double> inside(forest().graph.node_count(), kForbidden);
    for (int edge = 0; edge < edges.size(); ++edge) {
      WordAutomaton::Step at{edges.weights[edge], WordAutomaton::kAnyHistory};
      for (const int symbol : forest().target(edge)) {
        const auto step = symbol >= 0 ? automaton_.step(at.next, symbol)
                                      : WordAutomaton::Step{inside[forest().tail(edge, symbol)],
                                                            WordAutomaton::kAnyHistory};
        at = {at.score + step.score, step.next};
      }
      inside[edges.heads[edge]] = std::max(inside[edges.heads[edge]], at.score);
    }
    return with_margin(inside.back() +
                       automaton_.step(WordAutomaton::kAnyHistory, whole_.end_word()).score);
  }

  void fill_chart(const Patterns& patterns) {
    const double first_bound = options_.trace ? optimistic_bound() : kInfinity;
    const auto pause = [&](std::size_t bytes) {
      budget_.check(bytes);
      record(std::min(first_bound, result_.rest_bound), 0);
      count_iteration();
    };
    if (!within_budget([&] {
          count_iteration();
          Solution found = best_in_chart(forest(), patterns, pause);
          found_.clear();
          found_.offer(std::move(found));
        })) {
      record(optimistic_bound(), 0);
      throw OutOfBudget{};
    }
    record(with_margin(best()), 0);
  }

  void search() {
    ForestSearch search(forest(), automaton_, options_.k_best, path_options_.distinct,
                        [&](ForestSearch& at) {
                          budget_.check(at.bytes());
                          if (options_.trace)
                            result_.trace.push_back({at.bound(), best(), 0, 0, 0});
                          count_iteration();
                        });
    const bool is_done = within_budget([&] {
      count_iteration();
      search.run();
    });
    if (is_done) found_.clear();
    const auto found = search.found();
    offer(found);
    // Another list may yet take this one's place, and lack what it holds.
    record(is_done || found.empty() ? search.bound() : std::max(search.bound(), found[0].score), 0);
    if (!is_done) throw OutOfBudget{};
  }

  [[nodiscard]] Clock relaxation_clock() const {
    return Clock(kRelaxationShare * budget_.clock.remaining(), [&] { budget_.clock.check(); });
  }

  void tighten() {
    Clock share = relaxation_clock();
    if (!within_budget([&] { lengthen_paths(share); })) return;
    // A list is never closed by a bound on the best.
    if (is_near(best()) || options_.k_best > 1) return;
    std::optional<Forest> unsplit = pruned_;
    within_budget([&] { refine_partition(share); });
    pruned_ = std::move(unsplit);
  }

  void lengthen_paths(Clock& clock) {
    for (int depth = 1; depth <= deepest() && !is_near(best()); ++depth) {
      result_.constraints += depth > 1;
      while (descend(depth, clock)) continue;
    }
  }

  // Where only the multipliers keep the gap open, they start again. At zero, a derivation whose
  // paths confuse nothing is the best.
  void refine_partition(Clock& clock) {
    for (bool was_reset = false; !is_near(best());) {
      const bool resets = confusions_.empty();
      if (std::exchange(was_reset, resets) && resets) return;
      if (resets) {
        earlier_.depth = 0;
      } else {
        pruned_ = separated(forest(), confusions_, {clock, budget_.bytes});
        ++result_.constraints;
      }
      while (descend(deepest(), clock)) continue;
    }
  }

  // Iterates until the dual stalls, or (true) has ruled out half of the forest. An exact solve then
  // prunes, and keeps the best multipliers and the confusions for the next descent.
  bool descend(int depth, Clock& clock) {
    const auto factor = std::make_shared<LeafPaths>(forest(), automaton_, depth, budget_.bytes);
    const Layout layout(LeafPaths::problem(factor, earlier_));
    Dual dual(layout, clock);
    Subgradient subgradient(dual, options_);
    subgradient.start({});
    std::vector<double> ceilings(forest().graph.edges().size(), kInfinity);
    std::vector<double> multipliers = dual.state().multipliers;
    std::array<std::vector<Confusion>, 1 + kWatchedIterations> watched;  // The first, and the last.
    double lowest = kInfinity;
    bool has_halved = false;
    const bool is_done = within_budget([&] {
      for (int iteration = 1;; ++iteration) {
        count_iteration();
        const double value = dual.evaluate();
        if (options_.k_best == 1) offer({factor->solution()});
        record(value, dual.violations());
        if (options_.exact) {
          if (value < lowest) multipliers = dual.state().multipliers;
          factor->lower_ceilings(ceilings, dual.margin() + 1e-9 * (1 + std::abs(value)));
          watched[iteration == 1 ? 0 : 1 + iteration % kWatchedIterations] = factor->confusions();
          const auto kept = std::ranges::count_if(ceilings, [&](double c) { return reaches(c); });
          has_halved = 2 * kept <= length(ceilings) && !is_near(best());
          if (has_halved || iteration == kIterationsPerDescent) break;
        }
        lowest = std::min(lowest, value);
        if (is_near(best()) || dual.violations() == 0) break;
        const Patience patience = options_.exact ? Patience::kRoot : Patience::kConverge;
        if (!subgradient.advance(value, best(), patience)) break;
        if (options_.trace) result_.trace.back().step = subgradient.step();
      }
    });
    if (options_.exact) {
      earlier_ = factor->by_edge(multipliers);
      confusions_.clear();
      for (const auto& some : watched)
        confusions_.insert(confusions_.end(), some.begin(), some.end());
      prune(ceilings);
    }
    if (!is_done) throw OutOfBudget{};
    return has_halved;
  }

  [[nodiscard]] bool reaches(double ceiling) const { return ceiling >= found_.threshold(); }

  // Each edge that is kept has its former number as its part.
  void prune(std::span<const double> ceilings) {
    const Hypergraph& graph = forest().graph;
    const EdgeList& edges = graph.edges();
    EdgeList kept;
    for (int edge = 0; edge < edges.size(); ++edge) {
      if (!reaches(ceilings[edge])) continue;
      kept.add(edges.heads[edge], edges.tails[edge], std::array{edge}, edges.weights[edge],
               edges.labels[edge]);
    }
    pruned_ = {Hypergraph(graph.node_count(), graph.root(), kept), whole_.targets,
               whole_.word_count};
  }

  const Forest& whole_;
  const WordAutomaton& automaton_;
  const Options& options_;
  PathOptions path_options_;
  SearchBudget budget_;
  std::optional<Forest> pruned_;  // It keeps every derivation that reaches the threshold.
  LeafPaths::EdgeMultipliers earlier_;
  std::vector<Confusion> confusions_;
  BestList found_;
  Result result_;
};

}  // namespace

Result solve_forest(const Forest& forest, const WordAutomaton& automaton, const Options& options,
                    const PathOptions& path_options, Clock& clock) {
  return ForestSolver(forest, automaton, options, path_options, clock).run();
}

Intersection intersect_best(const Forest& forest, const WordAutomaton& automaton, double bytes,
                            Clock& clock) {
  const Options options;
  return ForestSolver(forest, automaton, options, {PathMethod::kRelaxation, 0, false, bytes}, clock)
      .intersection();
}

}  // namespace ddnlp

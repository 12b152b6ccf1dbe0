#include "search/paths/path_solver.hpp"

#include <algorithm>
#include <numeric>

#include "engine/subgradient.hpp"
#include "search/paths/beam_search.hpp"
#include "search/paths/bounded_search.hpp"

namespace ddnlp {

namespace {

constexpr int kExpansionsPerRound = 1000;
// A search that lasts this long gets a beam's answer, in case the budget ends first. Chosen by
// hand.
constexpr int kRoundsBeforeBeam = 8, kSafetyBeam = 50;
// A loose bound guides a beam badly. When the budget ends, beams with the task's estimates run in
// the clock's overtime. Chosen by hand.
constexpr int kNarrowBeam = 10;
constexpr double kNarrowerShare = 0.5;
// Chang and Collins' schedule of hard constraints.
constexpr int kConstraintsPerStall = 3, kMostConstraints = 9;
// Chosen by hand.
constexpr int kMostIterationsPerStall = 100;
// A growing array needs room for its next, doubled copy too. Chosen by hand.
constexpr double kCountedShare = 0.55;

// The relaxation, as the one factor of a problem whose rows ask for each part once.
class RelaxedPaths final : public Factor {
 public:
  RelaxedPaths(PathProblem& problem, int parts, bool tight, const SearchBudget& budget)
      : problem_(problem), parts_(parts), tight_(tight), budget_(budget) {}

  int size() const override { return parts_; }
  bool maximize(const Query& query, Answer& answer) override {
    const auto space = problem_.relaxed(query, tight_, budget_);
    BestPaths best(1);
    BoundedSearch search(*space, best, budget_);
    search.run();
    if (best.best() == kForbidden) return false;
    answer.clear();
    answer.labels = best.solutions()[0].labels;
    for (const int label : answer.labels) problem_.parts(label, answer.parts);
    answer.own = std::max(best.best(), search.bound()) - answer.value(query.scores);
    return true;
  }

 private:
  PathProblem& problem_;
  int parts_;
  bool tight_;
  SearchBudget budget_;
};

class PathSolver {
 public:
  PathSolver(PathProblem& problem, const Options& options, const PathOptions& path_options,
             Clock& clock)
      : problem_(problem),
        options_(options),
        path_options_(path_options),
        budget_{clock, kCountedShare * path_options.bytes},
        found_(options.k_best, path_options.distinct ? &problem.outputs() : nullptr) {}

  Result run() {
    // Whatever the budget, there is to be an answer.
    Clock unlimited(kInfinity);
    offer_beam(*problem_.estimated(), 1, {unlimited, kInfinity});
    if (!within_budget([&] { solve(); }) && !has_safe_answer_ &&
        path_options_.method != PathMethod::kBeam) {
      Clock grace = budget_.clock.overtime();
      within_budget([&] {
        for (const int width : {kNarrowBeam, kSafetyBeam}) {
          offer_beam(*problem_.estimated(), width, {grace, budget_.bytes});
        }
      });
    }
    return finished(std::move(result_), found_, problem_.gain());
  }

  std::shared_ptr<const Hypergraph> unfold() {
    PathProblem::Space space;
    for (int level = 0;; ++level) {
      space.reset();
      auto bounded = problem_.bounded(level, budget_);
      space = std::move(bounded.space);
      if (!space || bounded.effort == PathProblem::Bounded().effort) break;
    }
    if (!space) space = problem_.priced(relax(false), budget_);
    if (!space) return nullptr;
    offer_beam(*space, kSafetyBeam, budget_);
    if (found_.best() == kForbidden) return nullptr;
    return unfold_paths(*space, found_.best() - 1e-9 * (1 + std::abs(found_.best())), budget_);
  }

 private:
  void solve() {
    const PathMethod method = path_options_.method;
    if (method == PathMethod::kBeam) {
      return beam_search(*problem_.estimated(), path_options_.beam_width, found_, budget_);
    }
    for (int level = 0; options_.exact && method == PathMethod::kFastest; ++level) {
      const auto [space, effort] = problem_.bounded(level, budget_);
      if (!space) break;
      if (search(*space, effort)) return;
    }
    if (options_.exact && method == PathMethod::kFastest) offer_narrower();
    const auto part_scores = relax(!options_.exact || method == PathMethod::kRelaxation);
    if (!options_.exact || is_closed()) return;
    if (const auto space = problem_.priced(part_scores, budget_)) {
      search(*space, PathProblem::Bounded().effort);
    }
  }

  [[nodiscard]] bool is_closed() const { return found_.closes(result_.rest_bound); }
  void lower_bound_to(double bound) { result_.rest_bound = std::min(result_.rest_bound, bound); }

  void count_iteration() {
    ddnlp::count_iteration(result_, options_.max_iterations, budget_.clock);
  }

  void trace(double bound, int violations) {
    if (!options_.trace) return;
    result_.trace.push_back({bound, found_.best(), 0, violations, 0});
  }

  void offer_beam(SearchSpace& space, int width, const SearchBudget& budget) {
    BestPaths best(1);
    beam_search(space, width, best, budget);
    for (const Solution& path : best.solutions()) found_.offer(path.score, path.labels);
  }

  void offer_narrower() {
    const auto narrower = problem_.narrower();
    if (!narrower) return;
    Clock share(kNarrowerShare * budget_.clock.remaining(), [&] { budget_.clock.check(); });
    const Result found = PathSolver(*narrower, options_, path_options_, share).run();
    for (const Solution& path : found.solutions) found_.offer(path.score, path.labels);
  }

  // Returns true if it proves the list.
  bool search(SearchSpace& space, std::int64_t effort) {
    BoundedSearch search(space, found_, budget_);
    for (std::int64_t round = 0; round * kExpansionsPerRound < effort; ++round) {
      if (round == kRoundsBeforeBeam) {
        const double left = budget_.bytes - static_cast<double>(search.bytes());
        offer_beam(space, kSafetyBeam, {budget_.clock, left});
      }
      count_iteration();
      const bool is_proved = search.run(
          std::min<std::int64_t>(kExpansionsPerRound, effort - round * kExpansionsPerRound));
      lower_bound_to(search.bound());
      trace(std::max(search.bound(), found_.best()), 0);
      if (is_proved) return true;
    }
    return false;
  }

  static Problem each_part_once(std::shared_ptr<Factor> factor) {
    Problem problem;
    std::vector<int> parts(factor->size());
    std::iota(parts.begin(), parts.end(), 0);
    problem.scores.assign(parts.size(), 0);
    problem.fixed.assign(parts.size(), Fix::kFree);
    problem.add_factor(std::move(factor), parts);
    for (const int part : parts) problem.add_row({{part, 1}}, 1, true);
    return problem;
  }

  // Lowers the dual. Returns the part scores at which it was lowest before it was tightened.
  std::vector<double> relax(bool tighten) {
    offer_beam(*problem_.estimated(), kSafetyBeam, budget_);
    has_safe_answer_ = true;
    const std::vector<double> estimates = problem_.part_estimates();
    if (estimates.empty()) return {};
    const int parts = length(estimates);
    const auto factor = [&](bool tight) {
      return std::make_shared<RelaxedPaths>(problem_, parts, tight, budget_);
    };
    const Layout layout(each_part_once(factor(false)));
    Dual dual(layout, budget_.clock);
    for (int part = 0; part < parts; ++part) dual.set_multiplier(part, estimates[part]);
    descend(dual, Patience::kRoot);
    const std::vector<double> part_scores = dual.state().weights;
    if (!tighten || found_is_best()) return part_scores;

    // If the tighter forms outgrow the memory, the search that follows may still fit.
    within_budget([&] {
      is_tight_ = true;
      dual.replace_factor(0, factor(true));
      auto violations = descend(dual, options_.exact ? Patience::kRoot : Patience::kConverge);
      while (options_.exact && !found_is_best() && result_.constraints < kMostConstraints &&
             constrain(dual, violations)) {
        violations = descend(dual, Patience::kRoot);
      }
    });
    return part_scores;
  }

  [[nodiscard]] bool found_is_best() const {
    return result_.rest_bound == kForbidden ||
           result_.rest_bound - found_.best() <= closing_gap(std::abs(found_.best()));
  }

  // Iterates until the dual stalls, and leaves it at its lowest. Returns how badly each part was
  // violated, with later iterations counting for more.
  std::vector<double> descend(Dual& dual, Patience patience) {
    Subgradient subgradient(dual, options_);
    subgradient.start({});
    std::vector<double> violations(dual.problem().part_count());
    DualState lowest_state;
    double lowest = kInfinity;
    for (int iteration = 1;; ++iteration) {
      count_iteration();
      const double value = dual.evaluate();
      lower_bound_to(value);
      if (value < lowest) {
        lowest = value;
        lowest_state = dual.state();
        if (!is_tight_) problem_.lowest_part_scores = lowest_state.weights;
      }
      if (value == kForbidden) break;
      int violated = 0;
      for (int part = 0; part < length(violations); ++part) {
        if (dual.uses(part) == 1) continue;
        violations[part] += iteration;
        ++violated;
      }
      const auto& labels = dual.answer(0).labels;
      if (violated == 0) found_.offer(problem_.rescore(labels), labels);
      trace(value, violated);
      if (options_.snapshots > 0) {
        const std::size_t point = result_.trace.size() - 1;
        result_.snapshots.take(dual, options_.snapshots, result_.iterations, point, dual.solved());
      }
      if (found_is_best()) break;
      if (patience != Patience::kConverge && iteration == kMostIterationsPerStall) break;
      if (!subgradient.advance(value, found_.best(), patience)) break;
      if (options_.trace) result_.trace.back().step = subgradient.step();
    }
    dual.load(lowest_state);
    return violations;
  }

  // Makes the most violated parts hard constraints. Returns false if none was violated.
  bool constrain(Dual& dual, std::vector<double> violations) {
    for (int added = 0; added < kConstraintsPerStall; ++added) {
      const auto worst = std::ranges::max_element(violations);
      if (*worst == 0) return added > 0;
      *worst = 0;
      dual.fix(static_cast<int>(worst - violations.begin()), Fix::kOn);
      ++result_.constraints;
    }
    return true;
  }

  PathProblem& problem_;
  const Options& options_;
  PathOptions path_options_;
  SearchBudget budget_;
  BestPaths found_;
  Result result_;
  bool has_safe_answer_ = false, is_tight_ = false;
};

}  // namespace

Result solve_paths(PathProblem& problem, const Options& options, const PathOptions& path_options,
                   Clock& clock) {
  return PathSolver(problem, options, path_options, clock).run();
}

std::shared_ptr<const Hypergraph> unfold_best_paths(PathProblem& problem, double bytes,
                                                    Clock& clock) {
  const Options options;
  PathSolver solver(problem, options, {PathMethod::kFastest, 0, false, bytes}, clock);
  std::shared_ptr<const Hypergraph> graph;
  within_budget([&] { graph = solver.unfold(); });
  return graph;
}

}  // namespace ddnlp

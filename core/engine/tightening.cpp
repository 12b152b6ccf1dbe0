#include <map>

#include "engine/subproblem.hpp"
#include "factors/table.hpp"

namespace ddnlp {

namespace {

// The most answers of a factor and of a cluster, and links of a variable. Chosen by hand.
constexpr int kLargestMember = 128, kLargestCluster = 1024, kMostNeighbours = 24;

class Tightener {
 public:
  Tightener(const Dual& dual, const WarmStart& warm)
      : dual_(dual), whole_(dual.problem()), warm_(warm), tables_(whole_.factor_count()) {}

  std::optional<Subproblem> run() {
    link_variables();
    std::vector<std::pair<std::vector<int>, Table>> clusters;
    // The clusters together may cost a few times what the problem does.
    double room = 2000 + 40.0 * whole_.slot_count();
    for (auto& cycle : short_cycles()) {
      if (room < 0) break;
      if (auto joined = join(cycle)) {
        room -= joined->size();
        clusters.emplace_back(std::move(cycle), std::move(*joined));
      }
    }
    if (clusters.empty()) return std::nullopt;

    Subproblem tight{
        whole_, std::vector<int>(whole_.part_count()), {}, dual_.state().multipliers, warm_};
    std::iota(tight.origin.begin(), tight.origin.end(), 0);
    tight.problem.factors.clear();
    tight.problem.scopes = {};
    tight.problem.repair = {};
    tight.problem.first_weights.clear();
    tight.problem.hints = {};
    tight.problem.fixed = dual_.state().fixed;
    std::vector<int> first_part(whole_.factor_count(), -1), scope;
    for (const auto& [cycle, table] : clusters) {
      for (int f : cycle) first_part[f] = 0;
    }
    for (int f = 0; f < whole_.factor_count(); ++f) {
      if (first_part[f] == 0) first_part[f] = tight.problem.part_count();
      add_member(f, first_part[f], tight);
    }
    for (auto& [cycle, table] : clusters) {
      tight.clusters.factors.add(cycle);
      scope.clear();
      for (int f : cycle) {
        for (int row = 0; row < tables_[f]->size(); ++row) scope.push_back(first_part[f] + row);
      }
      auto shared = std::make_shared<Table>(std::move(table));
      tight.problem.add_factor(std::make_shared<TableFactor>(length(scope), shared), scope);
    }
    tight.weights.resize(tight.problem.slot_count());
    return tight;
  }

 private:
  struct Link {
    int variable, factor;
  };

  // Links the fractional variables that share a small factor. A variable goes by its first part.
  void link_variables() {
    std::vector<int> variable(whole_.part_count());
    std::iota(variable.begin(), variable.end(), 0);
    for (int g = 0; g < length(whole_.groups); ++g) {
      for (int part : whole_.groups[g]) variable[part] = whole_.groups[g][0];
    }
    links_.resize(whole_.part_count());
    std::vector<int> fractional;
    for (int f = 0; f < whole_.factor_count(); ++f) {
      fractional.clear();
      for (int part : whole_.scopes[f]) {
        if (std::abs(warm_.marginals[part] - 0.5) < 0.49 &&
            std::ranges::find(fractional, variable[part]) == fractional.end()) {
          fractional.push_back(variable[part]);
          if (length(fractional) > 4) break;
        }
      }
      if (length(fractional) < 2 || length(fractional) > 4) continue;
      tables_[f] = dual_.factor(f).tabulate(dual_.query(f), kLargestMember);
      if (!tables_[f]) continue;
      for (int a : fractional) {
        for (int b : fractional) {
          if (a != b && length(links_[a]) < kMostNeighbours) links_[a].push_back({b, f});
        }
      }
    }
  }

  // The factors along cycles of two, three and four variables, shortest first.
  std::vector<std::vector<int>> short_cycles() {
    std::vector<std::vector<int>> cycles;
    std::vector<Link> path;
    const auto walk = [&](const auto& self, int start, int at, int steps) -> void {
      for (const Link link : links_[at]) {
        const auto repeats = [&](Link taken) {
          return taken.factor == link.factor || taken.variable == link.variable;
        };
        if (link.variable < start || (link.variable == start) != (steps == 1) ||
            std::ranges::any_of(path, repeats)) {
          continue;
        }
        path.push_back(link);
        if (steps > 1) {
          self(self, start, link.variable, steps - 1);
        } else if (path.front().factor < link.factor) {
          auto& cycle = cycles.emplace_back();
          for (const Link taken : path) cycle.push_back(taken.factor);
        }
        path.pop_back();
      }
    };
    for (int steps = 2; steps <= 4; ++steps) {
      for (int start = 0; start < whole_.part_count() && length(cycles) < whole_.slot_count();
           ++start) {
        dual_.clock().check();
        walk(walk, start, start, steps);
      }
    }
    return cycles;
  }

  // The combinations of the factors' rows that agree on their parts. Each row is now a part.
  std::optional<Table> join(const std::vector<int>& cycle) {
    dual_.clock().check();
    // A row is known by the shared parts that it uses: a bit for each part that the cycle shares.
    std::map<int, int> sharers, bit_of;
    for (int f : cycle) {
      for (int part : whole_.scopes[f]) {
        if (++sharers[part] == 2) bit_of.emplace(part, length(bit_of));
      }
    }
    if (length(bit_of) > 64) return std::nullopt;
    const auto bit = [&](int part) {
      const auto found = bit_of.find(part);
      return found == bit_of.end() ? 0 : std::uint64_t{1} << found->second;
    };
    struct Partial {
      std::uint64_t on;
      std::vector<int> rows;
    };
    std::vector<Partial> partials{{0, {}}}, longer;
    std::uint64_t decided = 0;
    int first_row = 0;
    for (int f : cycle) {
      const auto scope = whole_.scopes[f];
      std::uint64_t seen = 0;
      for (int part : scope) seen |= bit(part);
      for (int row = 0; row < tables_[f]->size(); ++row) {
        std::uint64_t on = 0;
        for (int local : tables_[f]->parts[row]) on |= bit(scope[local]);
        for (const Partial& partial : partials) {
          if ((partial.on ^ on) & decided & seen) continue;
          longer.push_back({partial.on | on, partial.rows});
          longer.back().rows.push_back(first_row + row);
        }
        if (length(longer) > kLargestCluster) return std::nullopt;
      }
      partials = std::exchange(longer, {});
      decided |= seen;
      first_row += tables_[f]->size();
    }
    Table joined;
    for (const Partial& partial : partials) joined.add(partial.rows, 0);
    return joined;
  }

  // Copies factor f. If it is in a cluster, each of its rows gets a new part, from `first_part` on.
  void add_member(int f, int first_part, Subproblem& tight) {
    std::vector<int> scope(whole_.scopes[f].begin(), whole_.scopes[f].end());
    const auto weights = dual_.query(f).scores;
    tight.weights.insert(tight.weights.end(), weights.begin(), weights.end());
    if (first_part < 0) return tight.problem.add_factor(dual_.state().factors[f], scope);
    const Table& table = *tables_[f];
    auto lifted = std::make_shared<Table>();
    tight.clusters.members.push_back(f);
    Lists<int>& patterns = tight.clusters.patterns.emplace_back();
    for (int row = 0; row < table.size(); ++row) {
      for (int local : table.parts[row]) patterns.push(scope[local]);
      patterns.close();
      lifted->parts.push(length(scope));
      lifted->add(table.parts[row], table.own[row]);
      scope.push_back(first_part + row);
      tight.problem.scores.push_back(0);
      tight.problem.fixed.push_back(Fix::kFree);
      tight.origin.push_back(-1);
      tight.weights.push_back(0);
      tight.warm.marginals.push_back(1.0 / table.size());
    }
    tight.problem.add_factor(std::make_shared<TableFactor>(length(scope), lifted), scope);
  }

  const Dual& dual_;
  const Problem& whole_;
  const WarmStart& warm_;
  std::vector<std::optional<Table>> tables_;
  std::vector<std::vector<Link>> links_;
};

}  // namespace

std::optional<Subproblem> tighten(const Dual& dual, const WarmStart& warm) {
  return Tightener(dual, warm).run();
}

}  // namespace ddnlp

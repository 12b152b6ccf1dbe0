#include "bindings/bindings.hpp"
#include "engine/problem.hpp"
#include "factors/one_tree.hpp"
#include "tasks/tsp/tour_search.hpp"

namespace ddnlp {

namespace {

// The first parts are the edges (0, 1), (0, 2), ... (n - 2, n - 1).
void add_tour(Problem& problem, const Array<double>& distances) {
  require(
      distances.ndim() == 2 && distances.shape(0) == distances.shape(1) && distances.shape(0) >= 3,
      "the distances must be a square matrix of at least 3 cities");
  const int cities = static_cast<int>(distances.shape(0));
  require(problem.part_count() >= cities * (cities - 1LL) / 2, "the problem lacks the edges");
  const auto edge = [cities](int a, int b) {
    if (a > b) std::swap(a, b);
    return a * (2 * cities - a - 1) / 2 + b - a - 1;
  };
  std::vector<Arc> edges;
  for (int a = 0; a < cities; ++a) {
    std::vector<Term> terms;
    for (int b = 0; b < cities; ++b) {
      if (b != a) terms.push_back({edge(a, b), 1});
      if (b > a) edges.push_back({a, b});
    }
    problem.add_row(std::move(terms), 2, true);
  }
  std::vector<int> scope(edges.size());
  std::iota(scope.begin(), scope.end(), 0);
  problem.add_factor(std::make_shared<OneTreeFactor>(cities, std::move(edges)), scope);
  // Local search obeys fixed edges through lengths that outweigh any tour.
  std::vector<double> lengths = copy(distances);
  const auto [shortest, longest] = std::ranges::minmax(lengths);
  const double heavy = 1 + cities * (longest - shortest);
  for (int a = 0; a < cities; ++a) {
    for (int b = 0; b < cities; ++b) {
      const Fix fixed = a == b ? Fix::kFree : problem.fixed[edge(a, b)];
      if (fixed != Fix::kFree) lengths[a * cities + b] += fixed == Fix::kOn ? -heavy : heavy;
    }
  }
  problem.repair =
      [edge, cities,
       search = std::make_shared<TourSearch>(cities, std::move(lengths))](std::span<const double>) {
        const auto& tour = search->improve(std::min(cities * cities / 1000, 50));
        std::vector<int> parts;
        for (int i = 0; i < cities; ++i) parts.push_back(edge(tour[i], tour[(i + 1) % cities]));
        return parts;
      };
}

}  // namespace

void bind_tsp(nb::module_& module) { module.def("add_tour", &add_tour); }

}  // namespace ddnlp

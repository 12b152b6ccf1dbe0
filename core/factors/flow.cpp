#include "factors/flow.hpp"

#include <algorithm>
#include <set>

#include "engine/factor.hpp"

namespace ddnlp {

void add_thin_cuts(int nodes, std::span<const Arc> arcs, std::span<const double> values,
                   std::span<const int> columns, double least, LinearProgram& cuts) {
  constexpr double kTolerance = 1e-6, kEmpty = 1e-9;
  // Residual arc 2a runs along arc a, and 2a + 1 against it.
  const auto source_of = [&](int r) { return r % 2 ? arcs[r / 2].dependent : arcs[r / 2].head; };
  const auto entering = Lists<int>::grouped(nodes, [&](auto put) {
    for (int r = 0; r < 2 * length(arcs); ++r) {
      if (values[r / 2] > kEmpty) put(source_of(r ^ 1), r);
    }
  });
  std::set<std::vector<char>> found;
  std::vector<double> room(2 * arcs.size());
  std::vector<int> onward(nodes), queue;
  std::vector<char> reaches;
  for (int sink = 1; sink < nodes; ++sink) {
    for (int r : entering.items()) room[r] = r % 2 ? 0 : values[r / 2];
    // Augmenting paths, searched from the sink so that the cut is the one nearest to it.
    double flow = 0;
    while (flow < least - kTolerance) {
      reaches.assign(nodes, false);
      reaches[sink] = true;
      queue.assign(1, sink);
      for (std::size_t next = 0; next < queue.size() && !reaches[0]; ++next) {
        for (int r : entering[queue[next]]) {
          if (room[r] <= kEmpty || std::exchange(reaches[source_of(r)], true)) continue;
          onward[source_of(r)] = r;
          queue.push_back(source_of(r));
        }
      }
      if (!reaches[0]) break;
      double added = kInfinity;
      for (int v = 0; v != sink; v = source_of(onward[v] ^ 1))
        added = std::min(added, room[onward[v]]);
      for (int v = 0; v != sink; v = source_of(onward[v] ^ 1)) {
        room[onward[v]] -= added;
        room[onward[v] ^ 1] += added;
      }
      flow += added;
    }
    if (reaches[0] || !found.insert(reaches).second) continue;
    std::vector<Term> terms;
    for (int a = 0; a < length(arcs); ++a) {
      if (!reaches[arcs[a].head] && reaches[arcs[a].dependent]) terms.push_back({columns[a], 1});
    }
    cuts.add_row(terms, least, kInfinity);
  }
}

}  // namespace ddnlp

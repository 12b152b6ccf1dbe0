#include "bindings/bindings.hpp"
#include "tasks/summary/graph.hpp"

namespace ddnlp {

namespace {

// The problem's first parts are those of tasks/summary/graph.hpp.
void add_summary(Problem& problem, const Array<int>& parents, const Array<int>& words,
                 const Array<int>& pairs, const Array<int>& offsets, const Array<int>& tokens,
                 int budget, int max_sentences, bool as_knapsack, bool as_rows) {
  const auto graph = std::make_shared<summary::Graph>(
      summary::Graph{copy(parents), copy(words), copy(pairs), to_lists(view(offsets), view(tokens)),
                     problem.scores, budget, max_sentences});
  require(graph->first_concept() + length(graph->tokens) <= problem.part_count() &&
              words.size() == parents.size() && budget >= 0 && max_sentences > 0,
          "the problem does not fit the summary's graph");
  for (int piece = 0; piece < graph->piece_count(); ++piece) {
    require(
        graph->parents[piece] >= -1 && graph->parents[piece] < piece && graph->words[piece] >= 0,
        "the pieces must be in preorder");
  }
  require_range(graph->pairs, graph->piece_count());
  require_range(view(tokens), graph->first_concept());
  summary::add_compression(*graph, as_knapsack, problem);
  summary::add_coverage(*graph, as_rows, problem);
  summary::add_rounding(graph, problem);
}

}  // namespace

void bind_summary(nb::module_& module) { module.def("add_summary", &add_summary); }

}  // namespace ddnlp

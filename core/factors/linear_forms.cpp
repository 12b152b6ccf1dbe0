// The LP rows of the general factors. Each describes the convex hull of the factor's answers.
#include <algorithm>
#include <map>

#include "factors/arborescence.hpp"
#include "factors/hypergraph.hpp"
#include "factors/logic.hpp"
#include "factors/table.hpp"

namespace ddnlp {

namespace {

// False only if no derivation uses a part twice. Whole parts then make the flows whole too.
bool may_repeat(const Hypergraph& graph, int parts) {
  const std::size_t words = (parts + 63) / 64;
  if (words * graph.node_count() > 20'000'000) return true;
  const EdgeList& edges = graph.edges();
  std::vector<std::uint64_t> below(words * graph.node_count()), seen(words);
  for (int e = 0; e < edges.size(); ++e) {
    std::ranges::fill(seen, 0);
    for (int part : edges.parts[e]) {
      const auto bit = std::uint64_t{1} << part % 64;
      if (std::exchange(seen[part / 64], seen[part / 64] | bit) & bit) return true;
    }
    for (std::size_t w = 0; w < words; ++w) {
      for (int tail : edges.tails[e]) {
        if (seen[w] & below[tail * words + w]) return true;
        seen[w] |= below[tail * words + w];
      }
      below[edges.heads[e] * words + w] |= seen[w];
    }
  }
  return false;
}

// Adds 1 to a row's last term if that is this column's, or else a new term.
void count_in(std::vector<Term>& terms, int column, double sign) {
  if (terms.empty() || terms.back().index != column) terms.push_back({column, 0});
  terms.back().coefficient += sign;
}

// Says that each part is as large as the sum of the columns that use it.
void tie_parts(const Lists<int>& parts_used, int first_column, std::span<const int> columns,
               LinearProgram& program) {
  std::vector<std::vector<Term>> rows(columns.size());
  for (int i = 0; i < length(parts_used); ++i) {
    for (int part : parts_used[i]) count_in(rows[part], first_column + i, 1);
  }
  for (int part = 0; part < length(columns); ++part) {
    rows[part].push_back({columns[part], -1});
    program.add_row(rows[part], 0, 0);
  }
}

// A row over literals: a negated one stands for 1 - x.
void add_literal_row(std::vector<Term> terms, double lower, double upper,
                     const std::vector<char>& negated, std::span<const int> columns,
                     LinearProgram& program) {
  double constant = 0;
  for (Term& term : terms) {
    if (negated[term.index]) constant += std::exchange(term.coefficient, -term.coefficient);
    term.index = columns[term.index];
  }
  program.add_row(terms, lower - constant, upper - constant);
}

}  // namespace

// A unit of flow leaves the root, and each node passes on what it gets (Martin et al., 1990).
bool Factor::linearize(const Query& query, std::span<const int> columns, LinearProgram& program) {
  const auto graph = unfold(query);
  if (!graph) return false;
  const EdgeList& edges = graph->edges();
  const bool integer = may_repeat(*graph, size());
  const int first = length(program.costs);
  std::vector<std::vector<Term>> flows(std::max(1, graph->node_count()));
  for (int e = 0; e < edges.size(); ++e) {
    program.add_column(edges.weights[e], 0, kInfinity, integer);
    count_in(flows[edges.heads[e]], first + e, 1);
    for (int tail : edges.tails[e]) count_in(flows[tail], first + e, -1);
  }
  for (const auto& flow : flows)
    program.add_row(flow, &flow == &flows.back(), &flow == &flows.back());
  tie_parts(edges.parts, first, columns, program);
  return true;
}

bool TableFactor::linearize(const Query&, std::span<const int> columns, LinearProgram& program) {
  const int first = length(program.costs);
  std::vector<Term> all;
  for (double own : table_->own) all.push_back({program.add_column(own), 1});
  program.add_row(all, 1, 1);
  tie_parts(table_->parts, first, columns, program);
  return true;
}

bool CountFactor::linearize(const Query&, std::span<const int> columns, LinearProgram& program) {
  std::vector<Term> terms;
  for (int i = 0; i < size(); ++i) terms.push_back({i, 1});
  add_literal_row(terms, least_ > 0 ? least_ : -kInfinity, most_ < size() ? most_ : kInfinity,
                  negated_, columns, program);
  return true;
}

bool OrOutFactor::linearize(const Query&, std::span<const int> columns, LinearProgram& program) {
  const int output = size() - 1;
  std::vector<Term> sum{{output, -1}};
  for (int i = 0; i < output; ++i) {
    add_literal_row({{output, 1}, {i, -1}}, 0, kInfinity, negated_, columns, program);
    sum.push_back({i, 1});
  }
  add_literal_row(sum, 0, kInfinity, negated_, columns, program);
  return true;
}

bool PairFactor::linearize(const Query&, std::span<const int> columns, LinearProgram& program) {
  // Only the limits that the score pushes against are needed.
  const int both = program.add_column(score_);
  if (score_ > 0) {
    for (int column : columns) program.add_row({{both, 1}, {column, -1}}, -kInfinity, 0);
  } else {
    program.add_row({{both, 1}, {columns[0], -1}, {columns[1], -1}}, -1, kInfinity);
  }
  return true;
}

bool ArborescenceFactor::linearize(const Query&, std::span<const int> columns,
                                   LinearProgram& program) {
  std::vector<Term> from_root, unusable;
  for (int a = 0; a < size(); ++a) {
    const auto [head, dependent] = arcs_[a];
    if (dependent == 0 || dependent == head) {
      unusable.push_back({columns[a], 1});
    } else if (head == 0) {
      from_root.push_back({columns[a], 1});
    }
  }
  if (!unusable.empty()) program.add_row(unusable, 0, 0);
  program.add_row(from_root, single_root_ || nodes_ > 1, single_root_ ? 1 : kInfinity);
  // Cycles of two are the commonest, so their cuts are given from the start.
  std::map<std::pair<int, int>, std::vector<Term>> between;
  for (int node = 1; node < nodes_; ++node) {
    std::vector<Term> heads;
    for (int a : incoming_[node]) {
      heads.push_back({columns[a], 1});
      between[std::minmax(node, arcs_[a].head)].push_back(heads.back());
    }
    program.add_row(heads, 1, 1);
  }
  for (const auto& [pair, terms] : between) {
    if (terms.size() > 1) program.add_row(terms, -kInfinity, 1);
  }
  return true;
}

void ArborescenceFactor::separate(std::span<const double> values, std::span<const int> columns,
                                  LinearProgram& cuts) const {
  add_thin_cuts(nodes_, arcs_, values, columns, 1, cuts);
}

}  // namespace ddnlp

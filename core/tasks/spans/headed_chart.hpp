// Phrase-structure trees together with dependency trees that agree with them: each phrase has a
// head child, and its other children's head words depend on that child's. With scores for labelled
// spans, arcs and tags, the plain chart takes O(n^5) time. Attaching a finished child to its head
// before the two are joined (Eisner and Satta, 1999) makes that O(n^4):
//
//   bare[i, j, h]  = max over k of chart[i, k, h] + chart[k, j, h], or the best tag of one word
//   chart[i, j, h] = bare[i, j, h] + the better of no label and the best label     h inside i..j
//   chart[i, j, h] = max over m of bare[i, j, m] + the best label + arc[h, m]      h outside
//
// A dependent of one word needs no label, and neither does the whole sentence, whose head is the
// root. Words count from 0 here, and the root is n.
#pragma once

#include <memory>
#include <vector>

#include "engine/factor.hpp"

namespace ddnlp::spans {

// The factor's parts are the choices of a label, then those of a tag, then perhaps the arcs.
// Cell start * (n + 1) + end has a span's labels, and cell word * (n + 2) a word's tags.
struct Choices {
  Choices(int word_count, std::span<const int> cell_of_part, std::span<const int> needed_cells,
          std::span<const double> arc_scores, bool arcs_are_parts);

  [[nodiscard]] int cell(int start, int end) const { return start * (words + 1) + end; }
  [[nodiscard]] int arc(int head, int dependent) const {
    return (head == words ? 0 : head + 1) * (words + 1) + dependent + 1;
  }

  int words;
  std::vector<int> cells;   // By part.
  std::vector<int> needed;  // The cells of spans that must have a label.
  Lists<int> parts;         // By cell.
  // By head and dependent, with the root first. They are the factor's own terms.
  std::vector<double> arcs;
  int first_arc;  // The part of arcs[0], or -1 if answers that differ only in arcs count as one.
};

std::shared_ptr<Factor> headed_chart(std::shared_ptr<const Choices> choices);

}  // namespace ddnlp::spans

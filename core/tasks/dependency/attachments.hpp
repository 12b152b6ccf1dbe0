// Tags and relations, decided with the tree. Each word has one factor, which chooses the arc into
// the word, its tag, its relation, and a tag for each of its candidate heads that has several:
//
//   value = score[arc, the head's tag, the word's tag, relation] + the weights of the parts chosen
//
// A head that the arc does not name takes whichever tag has the highest weight.
#pragma once

#include <memory>

#include "engine/problem.hpp"
#include "tasks/dependency/candidates.hpp"

namespace ddnlp::dependency {

// The parts are each word's tags in turn, and then each arc's relations.
struct Attachments {
  // `tag_counts` is by word, from the root, which has one tag. `arc_relations` is by arc.
  // `all` is by arc, the head's tag, the word's tag, and each of `relation_count` relations.
  Attachments(std::shared_ptr<const Candidates> arcs, std::span<const int> tag_counts,
              Lists<int> arc_relations, std::span<const double> all, int relation_count);

  [[nodiscard]] int tags(int word) const { return tag_starts[word + 1] - tag_starts[word]; }
  [[nodiscard]] int first_tag(int word) const { return tag_starts[word] - 1; }
  [[nodiscard]] int first_relation(int arc) const {
    return tag_starts.back() - 1 + relations.start(arc);
  }
  [[nodiscard]] int part_count() const { return first_relation(length(relations)); }
  // By the arc's own relations.
  [[nodiscard]] std::span<const double> of(int arc, int head_tag, int tag) const {
    const int m = candidates->arcs.dependents[arc];
    const std::size_t count = relations[arc].size();
    return {scores_.data() + starts_[arc] + (head_tag * tags(m) + tag) * count, count};
  }

  std::shared_ptr<const Candidates> candidates;
  std::vector<int> tag_starts{0};
  Lists<int> relations;
  std::vector<double> best;  // By arc.

 private:
  std::vector<std::size_t> starts_;  // By arc.
  std::vector<double> scores_;
};

// Adds the factors to a problem that has its tree's factors, and the parts from `first_part` on.
// Its repair, if it has one, then chooses tags and relations too.
void attach(std::shared_ptr<const Attachments> attachments, int first_part, Problem& problem);

}  // namespace ddnlp::dependency

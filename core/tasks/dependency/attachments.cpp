#include "tasks/dependency/attachments.hpp"

#include <algorithm>

#include "factors/hypergraph.hpp"

namespace ddnlp::dependency {

Attachments::Attachments(std::shared_ptr<const Candidates> arcs, std::span<const int> tag_counts,
                         Lists<int> arc_relations, std::span<const double> all, int relation_count)
    : candidates(std::move(arcs)), relations(std::move(arc_relations)) {
  for (const int count : tag_counts) tag_starts.push_back(tag_starts.back() + count);
  const double* row = all.data();
  for (int arc = 0; arc < candidates->arcs.size(); ++arc) {
    const int h = candidates->arcs.heads[arc], m = candidates->arcs.dependents[arc];
    starts_.push_back(scores_.size());
    best.push_back(kForbidden);
    for (int pair = 0; pair < tags(h) * tags(m); ++pair, row += relation_count) {
      for (const int relation : relations[arc]) {
        scores_.push_back(row[relation]);
        best.back() = std::max(best.back(), row[relation]);
      }
    }
  }
}

namespace {

// Its parts are groups, of each of which it has exactly one on: the arcs, the word's tags, the
// arcs' relations, and the tags of each head that has several.
class AttachmentFactor final : public Factor {
 public:
  AttachmentFactor(std::shared_ptr<const Attachments> all, int word, int first_part)
      : all_(std::move(all)), arcs_(all_->candidates->arcs.entering[word]) {
    const auto add_group = [&](int first, int count) {
      for (int part = first; part < first + count; ++part) groups_.push(first_part + part);
      groups_.close();
    };
    groups_.add(arcs_);
    add_group(all_->first_tag(word), all_->tags(word));
    const int first = arcs_.empty() ? 0 : all_->first_relation(arcs_.front());
    add_group(first, arcs_.empty() ? 0 : all_->first_relation(arcs_.back() + 1) - first);
    for (const int arc : arcs_) {
      const int head = all_->candidates->arcs.heads[arc];
      head_group_.push_back(all_->tags(head) > 1 ? length(groups_) : -1);
      if (all_->tags(head) > 1) add_group(all_->first_tag(head), all_->tags(head));
      gain_ = std::max(gain_, all_->best[arc]);
    }
    weights_.resize(size());
    tops_.resize(groups_.size());
    later_.resize(groups_.size() + 1);
    open_.resize(groups_[kRelations].size());
  }

  [[nodiscard]] const std::vector<int>& scope() const { return groups_.items(); }
  [[nodiscard]] int size() const override { return length(groups_.items()); }
  [[nodiscard]] double own_gain() const override { return gain_; }

  bool maximize(const Query& query, Answer& answer) override {
    double top = kForbidden;
    Choice best{};
    each_choice(query, [&](const Choice& choice, double value) {
      if (value <= top) return;
      top = value;
      best = choice;
    });
    if (top == kForbidden) return false;
    answer.clear();
    answer.own = best.own;
    answer.parts = {best.arc, best.tag, best.relation};
    for (int group = kHeads; group < length(groups_); ++group) {
      answer.parts.push_back(group == head_group_[best.arc] ? best.head_tag : tops_[group]);
    }
    return true;
  }

  // The heads' tags get no bound: their own words' factors have one.
  void max_marginals(const Query& query, std::span<double> on, std::span<double>) override {
    std::ranges::fill(on.first(groups_.start(kHeads)), kForbidden);
    each_choice(query, [&](const Choice& choice, double value) {
      for (const int part : {choice.arc, choice.tag, choice.relation}) {
        on[part] = std::max(on[part], value);
      }
    });
  }

  // The nodes are the root, any tag of each head, and the rest of each arc's choice.
  [[nodiscard]] std::shared_ptr<const Hypergraph> unfold(const Query& query) override {
    EdgeList edges;
    int nodes = length(groups_);
    Choice last{-1, 0, 0, 0, 0};
    std::vector<int> tails;
    each_choice(query, [&](const Choice& choice, double) {
      if (choice.arc != last.arc || choice.head_tag != last.head_tag) {
        tails.assign(1, nodes++);
        for (int group = kHeads; group < length(groups_); ++group) {
          if (group != head_group_[choice.arc]) tails.push_back(group);
        }
        const std::array uses{choice.arc, choice.head_tag};
        edges.add(0, tails, std::span(uses).first(1 + (choice.head_tag >= 0)), 0);
      }
      edges.add(nodes - 1, {}, {choice.tag, choice.relation}, choice.own);
      last = choice;
    });
    for (int group = kHeads; group < length(groups_); ++group) {
      for (int part = groups_.start(group); part < groups_.start(group + 1); ++part) {
        if (query.fixed[part] != Fix::kOff) edges.add(group, {}, {part}, 0);
      }
    }
    return std::make_shared<Hypergraph>(nodes, 0, edges);
  }

 private:
  enum Group : int { kArcs, kTags, kRelations, kHeads };
  // As the factor's own parts. `head_tag` is -1 for a head with one tag.
  struct Choice {
    int arc, head_tag, tag, relation;
    double own;
  };

  // Gives the parts that the fixings rule out the weight kForbidden, and finds each group's best.
  bool prepare(const Query& query) {
    for (int group = 0; group < length(groups_); ++group) {
      const int begin = groups_.start(group), end = groups_.start(group + 1);
      int forced = 0, top = begin;
      for (int part = begin; part < end; ++part) forced += query.fixed[part] == Fix::kOn;
      const Fix open = forced ? Fix::kOn : Fix::kFree;
      double highest = kForbidden;
      for (int part = begin; part < end; ++part) {
        const double choices[]{kForbidden, query.scores[part]};  // A branch would be mispredicted.
        const double weight = weights_[part] = choices[query.fixed[part] == open];
        top = weight > highest ? part : top;
        highest = std::max(highest, weight);
      }
      if (forced > 1 || highest == kForbidden) return false;
      tops_[group] = top;
    }
    for (int group = length(groups_) - 1; group >= kHeads; --group) {
      later_[group] = later_[group + 1] + weights_[tops_[group]];
    }
    return true;
  }

  // Calls visit(choice, value) for each that obeys the query, by arc and then by the head's tag.
  template <class Visit>
  void each_choice(const Query& query, Visit visit) {
    if (!prepare(query)) return;
    const int tags = groups_.start(kTags), relations = groups_.start(kRelations);
    double earlier = 0;  // The best weights of the heads' groups before `next`.
    for (int a = 0, next = kHeads; a < length(arcs_); ++a) {
      const int own_group = head_group_[a];
      next += own_group >= 0;
      const double others = weights_[a] + earlier + later_[next];
      if (own_group >= 0) earlier += weights_[tops_[own_group]];
      if (weights_[a] == kForbidden) continue;
      const int first_relation =
          relations + all_->first_relation(arcs_[a]) - all_->first_relation(arcs_[0]);
      int open = 0;
      for (int r = 0; r < length(all_->relations[arcs_[a]]); ++r) {
        open_[open] = r;
        open += weights_[first_relation + r] != kForbidden;
      }
      for (int k = 0; k < (own_group < 0 ? 1 : length(groups_[own_group])); ++k) {
        const int head_tag = own_group < 0 ? -1 : groups_.start(own_group) + k;
        const double above = others + (head_tag < 0 ? 0 : weights_[head_tag]);
        for (int tag = tags; tag < relations && above != kForbidden; ++tag) {
          const double rest = above + weights_[tag];
          if (rest == kForbidden) continue;
          const auto own = all_->of(arcs_[a], k, tag - tags);
          for (const int r : std::span(open_).first(open)) {
            const double value = rest + weights_[first_relation + r] + own[r];
            if (value > kForbidden)
              visit(Choice{a, head_tag, tag, first_relation + r, own[r]}, value);
          }
        }
      }
    }
  }

  std::shared_ptr<const Attachments> all_;
  std::span<const int> arcs_;
  Lists<int> groups_;
  std::vector<int> head_group_;  // By arc; -1 for a head with one tag.
  double gain_ = 0;
  std::vector<double> weights_;
  std::vector<int> tops_;      // By group.
  std::vector<double> later_;  // The best weights of the heads' groups from each one on.
  std::vector<int> open_;      // The relations of one arc that are not ruled out.
};

// Factors agree sooner if they start with the same opinions. So the factors of an arc share the
// best score that its tags and relation could add. The word's own factor, which holds those scores,
// gives up as much.
void share_scores(const Attachments& all, std::span<const int> first_slots, Problem& problem) {
  const Arcs& arcs = all.candidates->arcs;
  std::vector<double> shared(problem.part_count());
  for (int arc = 0; arc < arcs.size(); ++arc) {
    shared[arc] = all.best[arc] == kForbidden ? 0 : all.best[arc];
  }
  std::vector<int> holders(problem.part_count());
  for (const int part : problem.scopes.items()) ++holders[part];
  auto& weights = problem.first_weights;
  for (const int part : problem.scopes.items()) {
    weights.push_back((problem.scores[part] + shared[part]) / holders[part]);
  }
  for (int m = 1; m <= arcs.words; ++m) {
    int slot = first_slots[m - 1];
    for (const int arc : arcs.entering[m]) weights[slot++] -= shared[arc];
  }
  for (int part = 0; part < problem.part_count(); ++part) {
    if (holders[part] == 0) weights.push_back(problem.scores[part]);
  }
}

// Gives each word the tag that is used most, and then the best relation on its arc.
void label(const Attachments& all, int first_part, std::span<const double> marginals,
           std::vector<int>& on) {
  constexpr double kUseBonus = 2;  // Lets a relation win that constraints favour. Chosen by hand.
  const Arcs& arcs = all.candidates->arcs;
  const std::vector<int> heads = arcs.tree(on);
  std::vector<int> tags(arcs.words + 1);
  for (int m = 1; m <= arcs.words; ++m) {
    const auto uses = marginals.subspan(first_part + all.first_tag(m), all.tags(m));
    tags[m] = static_cast<int>(std::ranges::max_element(uses) - uses.begin());
    on.push_back(first_part + all.first_tag(m) + tags[m]);
  }
  for (int m = 1; m <= arcs.words; ++m) {
    const int arc = arcs.find(heads[m], m);
    int part = first_part + all.first_relation(arc), best = -1;
    double top = kForbidden;
    for (const double own : all.of(arc, tags[heads[m]], tags[m])) {
      if (const double value = own + kUseBonus * marginals[part]; value > top) {
        top = value;
        best = part;
      }
      ++part;
    }
    if (best >= 0) on.push_back(best);
  }
}

}  // namespace

void attach(std::shared_ptr<const Attachments> attachments, int first_part, Problem& problem) {
  std::vector<int> first_slots;
  for (int m = 1; m <= attachments->candidates->arcs.words; ++m) {
    const auto factor = std::make_shared<AttachmentFactor>(attachments, m, first_part);
    first_slots.push_back(problem.slot_count());
    problem.add_factor(factor, factor->scope());
  }
  share_scores(*attachments, first_slots, problem);
  if (!problem.repair) return;
  problem.repair = [attachments, first_part,
                    find_tree = std::move(problem.repair)](std::span<const double> marginals) {
    auto on = find_tree(marginals);
    if (on) label(*attachments, first_part, marginals, *on);
    return on;
  };
}

}  // namespace ddnlp::dependency

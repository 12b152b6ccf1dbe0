#include "engine/dive.hpp"

#include <algorithm>

#include "engine/pruning.hpp"

namespace ddnlp {

namespace {

class Diver {
 public:
  explicit Diver(const Dual& dual)
      : dual_(dual),
        problem_(dual.problem()),
        fixed_(dual.state().fixed),
        queued_(problem_.factor_count() + problem_.row_count()),
        work_left_(200'000 + 50.0 * (problem_.slot_count() + length(problem_.rows.items()))) {}

  std::optional<std::vector<int>> run(std::span<const double> marginals) {
    const auto likely = [&](int part) { return marginals[part] > 0.5 ? Fix::kOn : Fix::kOff; };
    std::vector<int> order(problem_.part_count());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater{}, [&](int part) { return marginals[part]; });
    // The relaxation's whole values nearly always fit together, so they are tried all at once.
    for (int part : order) {
      if (fixed_[part] == Fix::kFree && std::abs(marginals[part] - 0.5) > 0.499)
        set(part, likely(part));
    }
    if (!propagate()) undo(0);

    struct Choice {
      int place, trail;
    };
    std::vector<Choice> open;
    for (int place = 0; place < length(order); ++place) {
      if (fixed_[order[place]] != Fix::kFree) continue;
      open.push_back({place, length(trail_)});
      set(order[place], likely(order[place]));
      while (!propagate()) {
        if (open.empty() || work_left_ < 0) return std::nullopt;
        place = open.back().place;
        undo(open.back().trail);
        open.pop_back();
        set(order[place], likely(order[place]) == Fix::kOn ? Fix::kOff : Fix::kOn);
      }
    }
    std::erase_if(order, [&](int part) { return fixed_[part] != Fix::kOn; });
    return order;
  }

 private:
  void set(int part, Fix value) {
    fixed_[part] = value;
    trail_.push_back(part);
    const auto enqueue = [&](int block) {
      if (!std::exchange(queued_[block], true)) queue_.push_back(block);
    };
    for (int slot : dual_.layout().slots[part]) enqueue(dual_.layout().factor_of[slot]);
    for (const auto [row, coefficient] : dual_.layout().columns[part]) {
      const bool uses_room = (coefficient > 0) == (value == Fix::kOn);
      if (uses_room || problem_.is_equality[row]) enqueue(problem_.factor_count() + row);
    }
  }

  void undo(int size) {
    for (; length(trail_) > size; trail_.pop_back()) fixed_[trail_.back()] = Fix::kFree;
  }

  bool propagate() {
    bool possible = true;
    for (std::size_t next = 0; next < queue_.size(); ++next) {
      const int block = queue_[next], row = block - problem_.factor_count();
      if (possible && row < 0) possible = propagate_factor(block);
      queued_[block] = false;
      if (possible && row >= 0) {
        work_left_ -= length(problem_.rows[row]);
        possible =
            propagate_row(problem_, row, fixed_, [&](int part, Fix value) { set(part, value); });
      }
      possible &= work_left_ >= 0;
    }
    queue_.clear();
    return possible;
  }

  bool propagate_factor(int f) {
    if (++calls_ % 256 == 0) dual_.clock().check();
    const auto scope = problem_.scopes[f];
    work_left_ -= length(scope);
    local_.clear();
    for (int part : scope) local_.push_back(fixed_[part]);
    const Query query{dual_.query(f).scores, local_, dual_.clock()};
    if (!dual_.factor(f).maximize(query, answer_)) return false;
    on_.assign(scope.size(), answer_.value(query.scores));
    off_ = on_;
    dual_.factor(f).max_marginals(query, on_, off_);
    for (int i = 0; i < length(scope); ++i) {
      if (local_[i] != Fix::kFree || std::min(on_[i], off_[i]) != kForbidden) continue;
      set(scope[i], on_[i] == kForbidden ? Fix::kOff : Fix::kOn);
    }
    return true;
  }

  const Dual& dual_;
  const Problem& problem_;
  std::vector<Fix> fixed_, local_;
  std::vector<char> queued_;  // By factor, then by row.
  std::vector<int> queue_, trail_;
  double work_left_;
  int calls_ = 0;
  Answer answer_;
  std::vector<double> on_, off_;
};

}  // namespace

std::optional<std::vector<int>> dive(const Dual& dual, std::span<const double> marginals) {
  if (std::ranges::any_of(dual.state().factors, &Factor::costly)) return std::nullopt;
  return Diver(dual).run(marginals);
}

}  // namespace ddnlp

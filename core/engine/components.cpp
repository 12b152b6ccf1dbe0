#include "engine/subproblem.hpp"

namespace ddnlp {

namespace {

// A factor seen through its free parts alone. The fixed ones stay fixed, and earn nothing.
class Restricted final : public Factor {
 public:
  Restricted(std::shared_ptr<Factor> whole, std::span<const Fix> fixed)
      : whole_(std::move(whole)),
        fixed_(fixed.begin(), fixed.end()),
        scores_(fixed.size()),
        inner_(fixed.size(), -1) {
    for (int part = 0; part < length(fixed); ++part) {
      if (fixed[part] != Fix::kFree) continue;
      inner_[part] = length(outer_);
      outer_.push_back(part);
    }
  }

  [[nodiscard]] int size() const override { return length(outer_); }

  [[nodiscard]] double own_gain() const override { return whole_->own_gain(); }

  bool maximize(const Query& query, Answer& answer) override {
    if (!whole_->maximize(widen(query), answer)) return false;
    narrow(answer.parts);
    return true;
  }

  void max_marginals(const Query& query, std::span<double> on, std::span<double> off) override {
    on_.assign(fixed_.size(), on[0]);
    off_.assign(fixed_.size(), on[0]);
    whole_->max_marginals(widen(query), on_, off_);
    for (int part = 0; part < size(); ++part) {
      on[part] = on_[outer_[part]];
      off[part] = off_[outer_[part]];
    }
  }

  Pruned prune(const Query& query, const PruneRequest& request) override {
    Pruned pruned = whole_->prune(widen(query), request);
    if (pruned.factor) pruned.factor = std::make_shared<Restricted>(pruned.factor, lifted({}));
    return pruned;
  }

  bool project(const Query& query, double penalty, std::span<double> marginals) override {
    on_.resize(fixed_.size());
    if (!whole_->project(widen(query), penalty, on_)) return false;
    for (int part = 0; part < size(); ++part) marginals[part] = on_[outer_[part]];
    return true;
  }

  std::optional<Table> tabulate(const Query& query, int limit) override {
    const auto whole = whole_->tabulate(widen(query), limit);
    if (!whole) return std::nullopt;
    Table table;
    std::vector<int> parts;
    for (int row = 0; row < whole->size(); ++row) {
      parts.assign(whole->parts[row].begin(), whole->parts[row].end());
      narrow(parts);
      table.add(parts, whole->own[row]);
    }
    return table;
  }

  std::shared_ptr<Factor> restricted(std::span<const Fix> fixed) override {
    const auto whole_fixed = lifted(fixed);
    if (auto own = whole_->restricted(whole_fixed)) return own;
    return std::make_shared<Restricted>(whole_, whole_fixed);
  }

 private:
  Query widen(const Query& query) {
    for (int part = 0; part < size(); ++part) {
      scores_[outer_[part]] = query.scores[part];
      fixed_[outer_[part]] = query.fixed[part];
    }
    return {scores_, fixed_, query.clock};
  }

  // The whole factor's fixings, given these for the inner parts, or none.
  [[nodiscard]] std::vector<Fix> lifted(std::span<const Fix> fixed) const {
    std::vector<Fix> whole = fixed_;
    for (int part = 0; part < size(); ++part)
      whole[outer_[part]] = fixed.empty() ? Fix::kFree : fixed[part];
    return whole;
  }

  void narrow(std::vector<int>& parts) const {
    for (int& part : parts) part = inner_[part];
    std::erase(parts, -1);
  }

  std::shared_ptr<Factor> whole_;
  std::vector<Fix> fixed_;
  std::vector<double> scores_, on_, off_;
  std::vector<int> inner_, outer_;
};

// False for a row that holds however the free parts are set.
bool can_bind(const Dual& dual, int row) {
  double most = 0;
  for (const auto [part, coefficient] : dual.problem().rows[row]) {
    if (dual.fixed(part) == Fix::kFree ? coefficient > 0 : dual.fixed(part) == Fix::kOn)
      most += coefficient;
  }
  return dual.problem().is_equality[row] || most > dual.problem().limits[row];
}

// The whole problem's repair, for a component of it.
void hand_down_repair(const Dual& dual, const std::vector<int>& number, Subproblem& component) {
  std::vector<double> whole;
  for (Fix fixed : dual.state().fixed) whole.push_back(fixed == Fix::kOn ? 2 : -1);
  component.problem.repairs_subproblems = true;
  component.problem.repair = [repair = dual.problem().repair, origin = component.origin, number,
                              whole](std::span<const double> marginals) mutable {
    for (int part = 0; part < length(origin); ++part) whole[origin[part]] = marginals[part];
    auto parts = repair(whole);
    if (!parts) return parts;
    std::erase_if(*parts, [&](int part) {
      return number[part] < 0 || number[part] >= length(origin) || origin[number[part]] != part;
    });
    for (int& part : *parts) part = number[part];
    return parts;
  };
}

}  // namespace

Components::Components(const Dual& dual)
    : dual_(dual), component_of_(dual.problem().part_count(), -1) {
  const Problem& problem = dual.problem();
  std::vector<int> leader(problem.part_count());
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](int part) {
    while (leader[part] != part) part = leader[part] = leader[leader[part]];
    return part;
  };
  int joined = -1;
  const auto join = [&](int part) {
    if (dual.fixed(part) != Fix::kFree) return;
    if (joined < 0) joined = find(part);
    leader[find(part)] = joined;
  };
  for (int f = 0; f < problem.factor_count(); ++f, joined = -1) {
    for (int part : problem.scopes[f]) join(part);
  }
  for (int row = 0; row < problem.row_count(); ++row, joined = -1) {
    if (!can_bind(dual, row)) continue;
    for (const Term& term : problem.rows[row]) join(term.index);
  }
  for (int part = 0; part < problem.part_count(); ++part) {
    if (dual.fixed(part) != Fix::kFree) continue;
    int& component = component_of_[find(part)];
    if (component < 0) {
      component = count();
      sizes_.push_back(0);
    }
    component_of_[part] = component;
    ++sizes_[component];
  }
}

std::vector<Subproblem> Components::build(const WarmStart& warm, double& constant) const {
  const Problem& whole = dual_.problem();
  std::vector<Subproblem> components(count());
  std::vector<int> number(whole.part_count(), -1), parts;
  Sum settled;
  for (int part = 0; part < whole.part_count(); ++part) {
    if (dual_.fixed(part) == Fix::kOn) settled += whole.scores[part];
    if (component_of_[part] < 0) continue;
    Subproblem& component = components[component_of_[part]];
    number[part] = length(component.origin);
    component.origin.push_back(part);
    component.problem.scores.push_back(whole.scores[part]);
    component.problem.fixed.push_back(Fix::kFree);
    component.problem.score_step = whole.score_step;
    component.warm.marginals.push_back(warm.marginals[part]);
    component.warm.step = warm.step;
  }
  // Lists the free ones among some parts, and gives their component.
  const auto gather = [&](std::span<const int> some) -> Subproblem* {
    parts.clear();
    Subproblem* component = nullptr;
    for (int part : some) {
      if (number[part] < 0) continue;
      parts.push_back(number[part]);
      component = &components[component_of_[part]];
    }
    return component;
  };
  for (int f = 0; f < whole.factor_count(); ++f) {
    Subproblem* component = gather(whole.scopes[f]);
    if (!component) {
      settled += dual_.answer(f).own;
      continue;
    }
    const Query query = dual_.query(f);
    std::shared_ptr<Factor> factor = dual_.state().factors[f];
    if (parts.size() < query.fixed.size()) {
      auto own = factor->restricted(query.fixed);
      factor = own ? std::move(own) : std::make_shared<Restricted>(factor, query.fixed);
    }
    component->problem.add_factor(std::move(factor), parts);
    for (int local = 0; local < length(query.fixed); ++local) {
      if (query.fixed[local] == Fix::kFree) component->weights.push_back(query.scores[local]);
    }
  }
  for (int g = 0; g < length(whole.groups); ++g) {
    const auto is_on = [&](int part) { return dual_.fixed(part) == Fix::kOn; };
    Subproblem* component = gather(whole.groups[g]);
    if (component && std::ranges::none_of(whole.groups[g], is_on))
      component->problem.groups.add(parts);
  }
  for (int row = 0; row < whole.row_count(); ++row) {
    const auto terms = whole.rows[row];
    const auto free = std::ranges::find_if(terms, [&](Term t) { return number[t.index] >= 0; });
    if (free == terms.end() || !can_bind(dual_, row)) continue;
    Subproblem& component = components[component_of_[free->index]];
    double limit = whole.limits[row];
    for (const auto [part, coefficient] : terms) {
      if (number[part] >= 0) component.problem.rows.push({number[part], coefficient});
      if (dual_.fixed(part) == Fix::kOn) limit -= coefficient;
    }
    component.problem.rows.close();
    component.rows.push_back(row);
    component.problem.limits.push_back(limit);
    component.problem.is_equality.push_back(whole.is_equality[row]);
    component.problem.tolerances.push_back(whole.tolerances[row]);
    component.multipliers.push_back(dual_.state().multipliers[row]);
  }
  constant = settled;
  if (whole.repair && whole.repairs_subproblems && count() > 0) {
    hand_down_repair(dual_, number, components[std::ranges::max_element(sizes_) - sizes_.begin()]);
  }
  return components;
}

}  // namespace ddnlp

#include "factors/trigram.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "factors/hypergraph_factor.hpp"

namespace ddnlp {

namespace {
constexpr std::int64_t kMaxStates = 50'000'000;

// Of a detour on the edge of being dropped, rounding may have kept the later steps alone.
std::vector<TrigramStep> reachable(std::span<const TrigramStep> steps) {
  std::vector<TrigramStep> kept;
  std::set<std::pair<int, int>> before, after;
  for (int word = 0; const TrigramStep& step : steps) {
    if (std::exchange(word, step.word) != step.word) before = std::exchange(after, {});
    if (step.word > 0 && !before.contains({step.a, step.b})) continue;
    after.emplace(step.b, step.c);
    kept.push_back(step);
  }
  return kept;
}
}  // namespace

Trigrams::Trigrams(int tags, std::span<const double> bigram, std::span<const double> backoff,
                   std::span<const int> triples, std::span<const double> scores)
    : tags_(tags),
      bigram_(bigram.begin(), bigram.end()),
      backoff_(backoff.begin(), backoff.end()),
      gain_(backoff_) {
  listed_ = Lists<Listed>::grouped(length(bigram), [&](auto put) {
    for (int k = 0; k < length(scores); ++k) {
      if (scores[k] == kForbidden) continue;
      const int context = pair(triples[3 * k], triples[3 * k + 1]), tag = triples[3 * k + 2];
      put(context, Listed{tag, scores[k]});
      gain_[context] = std::max(gain_[context], scores[k] - bigram[pair(triples[3 * k + 1], tag)]);
    }
  });
  best_move_ = std::max(0.0, std::ranges::max(backoff_)) + std::max(0.0, std::ranges::max(bigram_));
  for (const double score : scores) best_move_ = std::max(best_move_, score);
}

double Trigrams::move(int a, int b, int c) const {
  const auto listed = listed_[pair(a, b)];
  const auto found = std::ranges::lower_bound(listed, c, {}, &Listed::tag);
  if (found != listed.end() && found->tag == c) return found->score;
  return backoff_[pair(a, b)] + bigram_[pair(b, c)];
}

TrigramFactor::TrigramFactor(std::shared_ptr<const Trigrams> model,
                             std::span<const double> emissions)
    : model_(std::move(model)),
      emissions_(emissions.begin(), emissions.end()),
      words_(length(emissions) / model_->tags()),
      own_gain_((words_ + 1) * model_->best_move_) {
  for (int word = 0; word < words_; ++word) {
    own_gain_ +=
        std::max(0.0, std::ranges::max(emissions.subspan(word * model_->tags(), model_->tags())));
  }
}

double TrigramFactor::move(int column, int a, int b, int c) const {
  if (column == last_column()) return 0;
  return model_->move(candidates_[column - 2][a], candidates_[column - 1][b],
                      candidates_[column][c]);
}

double TrigramFactor::most(int column, int a, int b, int c) const {
  if (column == last_column()) return 0;
  const int tag = candidates_[column - 1][b];
  const double gain = model_->gain_[model_->pair(candidates_[column - 2][a], tag)];
  const double bigram = model_->bigram_[model_->pair(tag, candidates_[column][c])];
  return gain + bigram + rounding_margin(std::abs(gain) + std::abs(bigram));
}

bool TrigramFactor::list_candidates(const Query& query) {
  const int tags = model_->tags();
  candidates_ = {};
  for (int column = 0; column <= last_column(); ++column) {
    if (is_word(column)) {
      const auto forced = std::ranges::count(query.fixed.subspan(part(column, 0), tags), Fix::kOn);
      if (forced > 1) return false;
      const Fix wanted = forced ? Fix::kOn : Fix::kFree;
      for (int tag = 0; tag < tags; ++tag) {
        const int p = part(column, tag);
        if (query.fixed[p] == wanted && emissions_[p] != kForbidden) candidates_.push(tag);
      }
    } else {
      candidates_.push(tags);
    }
    candidates_.close();
    if (candidates_[column].empty()) return false;
  }
  first_state_.assign(2, 0);
  for (int column = 1; column <= last_column(); ++column) {
    const std::int64_t states = candidates_[column - 1].size() * candidates_[column].size();
    if (first_state_.back() + states > kMaxStates) throw OutOfBudget{};
    first_state_.push_back(first_state_.back() + static_cast<int>(states));
  }
  return true;
}

bool TrigramFactor::forward(const Query& query, const std::function<void(int)>& after_column) {
  if (!after_column && !scores_.empty() && std::ranges::equal(scores_, query.scores) &&
      std::ranges::equal(fixed_, query.fixed)) {
    return best_.back() != kForbidden;
  }
  scores_.clear();
  if (!list_candidates(query)) return false;
  const Trigrams& model = *model_;
  best_.resize(first_state_.back());
  best_[0] = 0;
  const int width = model.tags() + 1;
  std::vector<double> by_tag(width), emit(width), backed_off(width);
  for (int column = 2; column < last_column(); ++column) {
    if (column % 64 == 0) query.clock.check();
    const auto as = candidates_[column - 2], bs = candidates_[column - 1], cs = candidates_[column];
    const int b_count = length(bs), c_count = length(cs);
    for (int c = 0; c < c_count; ++c) {
      const int p = part(column, cs[c]);
      emit[c] = is_word(column) ? emissions_[p] + query.scores[p] : 0;
    }
    const double* before = &best_[state(column - 1, 0, 0)];
    std::fill_n(backed_off.begin(), b_count, kForbidden);
    for (int a = 0; a < length(as); ++a) {
      const double *from = before + a * b_count, *backoff = &model.backoff_[model.pair(as[a], 0)];
      for (int b = 0; b < b_count; ++b) {
        backed_off[b] = std::max(backed_off[b], from[b] + backoff[bs[b]]);
      }
    }
    for (int b = 0; b < b_count; ++b) {
      const double least = backed_off[b], *bigram = &model.bigram_[model.pair(bs[b], 0)];
      for (int c = 0; c < width; ++c) by_tag[c] = least + bigram[c];
      for (int a = 0; a < length(as); ++a) {
        const int context = model.pair(as[a], bs[b]);
        const double from = before[a * b_count + b];
        if (from + model.gain_[context] < least || from == kForbidden) continue;
        for (const auto& [c, score] : model.listed_[context]) {
          by_tag[c] = std::max(by_tag[c], from + score);
        }
      }
      double* after = &best_[state(column, b, 0)];
      for (int c = 0; c < c_count; ++c) after[c] = by_tag[cs[c]] + emit[c];
    }
    if (after_column) after_column(column);
  }
  best_.back() =
      *std::max_element(best_.begin() + first_state_[last_column() - 1], best_.end() - 1);
  if (!after_column) {
    scores_.assign(query.scores.begin(), query.scores.end());
    fixed_.assign(query.fixed.begin(), query.fixed.end());
  }
  return best_.back() != kForbidden;
}

bool TrigramFactor::maximize(const Query& query, Answer& answer) {
  if (!forward(query)) return false;
  answer.clear();
  int b = 0, c = 0;
  for (int column = last_column(); column >= 2; --column) {
    int best_a = 0;
    double best = kForbidden;
    for (int a = 0; a < length(candidates_[column - 2]); ++a) {
      const double before = best_[state(column - 1, a, b)];
      if (before + most(column, a, b, c) < best) continue;
      const double value = before + move(column, a, b, c);
      if (value > best) {
        best = value;
        best_a = a;
      }
    }
    answer.own += move(column, best_a, b, c);
    if (is_word(column)) {
      answer.parts.push_back(part(column, candidates_[column][c]));
      answer.own += emissions_[answer.parts.back()];
    }
    c = b;
    b = best_a;
  }
  return true;
}

Pruned TrigramFactor::prune(const Query& query, const PruneRequest& request) {
  if (!forward(query)) return {};
  // A larger lattice would be no faster than the recurrence.
  return lattice(query, request.floor, std::min(kMaxEdges, 1000 + length(best_)));
}

std::shared_ptr<const Hypergraph> TrigramFactor::unfold(const Query& query) {
  if (!forward(query)) return std::make_shared<Hypergraph>(1, 0, EdgeList{});
  const Pruned all = lattice(query, kForbidden, kMaxEdges);
  if (!all.factor) throw OutOfBudget{};
  return all.factor->unfold(query);
}

Pruned TrigramFactor::lattice(const Query& query, double floor, int edge_limit) {
  // Backwards from the end, visiting only the states on a path that reaches the floor.
  struct Survivor {
    int node;
    double outside;
  };
  std::map<std::pair<int, int>, Survivor> survivors{{{0, 0}, {0, 0.0}}}, earlier;
  EdgeList edges;
  int nodes = 1;
  double dropped = kForbidden;
  for (int column = last_column(); column >= 2; --column) {
    query.clock.check();
    if (edges.size() > edge_limit) return {};
    for (const auto& [place, survivor] : survivors) {
      const auto [b, c] = place;
      const int used = is_word(column) ? part(column, candidates_[column][c]) : -1;
      const double emitted = used < 0 ? 0 : emissions_[used];
      const double asked = used < 0 ? 0 : query.scores[used];
      for (int a = 0; a < length(candidates_[column - 2]); ++a) {
        const double before = best_[state(column - 1, a, b)];
        // What is below a dropped path changes nothing.
        if (survivor.outside + (most(column, a, b, c) + emitted) + asked + before <= dropped) {
          continue;
        }
        const double weight = move(column, a, b, c) + emitted;
        const double outside = survivor.outside + weight + asked, value = outside + before;
        if (value < floor || value == kForbidden) {
          dropped = std::max(dropped, value);
          continue;
        }
        const auto [tail, is_new] = earlier.try_emplace({a, b}, Survivor{nodes, outside});
        nodes += is_new;
        tail->second.outside = std::max(tail->second.outside, outside);
        edges.add(survivor.node, std::span(&tail->second.node, 1), std::span(&used, used >= 0),
                  weight);
      }
    }
    survivors.swap(earlier);
    earlier.clear();
  }
  for (const auto& [place, start] : survivors) edges.add(start.node, {}, {}, 0);
  return {std::make_shared<HypergraphFactor>(size(), nodes, 0, edges), dropped};
}

std::vector<TrigramStep> TrigramFactor::detours(const Query& query, std::span<const int> path) {
  const auto on_path = [&](int column) {
    if (!is_word(column)) return 0;
    const auto tags = candidates_[column];
    return static_cast<int>(std::ranges::lower_bound(tags, path[column - 2]) - tags.begin());
  };
  const auto own = [&](int column, int a, int b, int c) {
    return move(column, a, b, c) +
           (is_word(column) ? emissions_[part(column, candidates_[column][c])] : 0);
  };
  const auto asked = [&](int column, int c) {
    return is_word(column) ? query.scores[part(column, candidates_[column][c])] : 0;
  };
  // The path's states keep the path's own values, so that no detour gains from an earlier one.
  std::vector<double> reached(last_column() + 1);
  forward(query, [&](int column) {
    const int b = on_path(column - 1), c = on_path(column);
    reached[column] =
        reached[column - 1] + own(column, on_path(column - 2), b, c) + asked(column, c);
    best_[state(column, b, c)] = reached[column];
  });
  reached.back() = reached[last_column() - 1];
  const double margin = 1e-9 * (1 + std::abs(std::ranges::min(reached)));

  // By state: the best value from there to the path, less the path's value at that point.
  std::map<std::pair<int, int>, double> ahead, earlier;
  std::vector<TrigramStep> steps;
  for (int column = last_column(); column >= 2; --column) {
    ahead[{on_path(column - 1), on_path(column)}] = -reached[column];
    for (const auto& [place, rest] : ahead) {
      const auto [b, c] = place;
      for (int a = 0; a < length(candidates_[column - 2]); ++a) {
        const double score = own(column, a, b, c), from = rest + score + asked(column, c);
        if (!(best_[state(column - 1, a, b)] + from >= -margin)) continue;
        double& value = earlier.try_emplace({a, b}, from).first->second;
        value = std::max(value, from);
        steps.push_back({column - 2, candidates_[column - 2][a], candidates_[column - 1][b],
                         candidates_[column][c], score});
      }
    }
    if (length(steps) > kMaxEdges) throw OutOfBudget{};
    ahead = std::exchange(earlier, {});
  }
  std::ranges::reverse(steps);
  return reachable(steps);
}

}  // namespace ddnlp

#include "factors/cky/chart.hpp"

#include <algorithm>
#include <cstring>

#include "vectors.hpp"

namespace ddnlp {

namespace {

constexpr std::size_t kMaxChartBytes = std::size_t{1} << 31;
// Rounding loosens a coarse bound by about 1.5 steps a word, and the forests grow with that.
constexpr int kMostCoarseWords = 64;

int round_up(int count, int multiple) { return (count + multiple - 1) / multiple * multiple; }

}  // namespace

#define DDNLP_INLINE [[gnu::always_inline]] inline

// Fills one row. kFixed is the number of vectors in its stride where that is small, or else 0.
// Lanes past the end of a row compute rubbish from filled rows, and no real lane reads it.
template <bool kAvx2, class Form, int kLanes, int kFixed>
struct RowKernel {
  using Cost = typename Form::Cost;
  using Rules = ChartRules<Form>;
  using Binaries = std::span<const typename Rules::Binary>;
  using Row = Chart::Row<Form>;
  typedef Cost Vector
      __attribute__((vector_size(sizeof(Cost) * kLanes), aligned(sizeof(Cost)), may_alias));

  // Each loop becomes a function of its own, and so has all the registers.
  template <class Loop>
  [[gnu::noinline]] static void run(Loop loop) {
#if defined(__x86_64__)
    if constexpr (kAvx2) run_with_avx2(loop);
#endif
    if constexpr (!kAvx2) loop();
  }

  DDNLP_INLINE static Vector* at(Cost* costs) { return reinterpret_cast<Vector*>(costs); }
  DDNLP_INLINE static void lower(Vector& best, const Vector& value) {
    const Vector old = best, offered = value;
    best = old < offered ? old : offered;
  }

  // The rules at kSplits split points from `first` on. Few at a time keeps their rows in the cache.
  template <int kSplits>
  DDNLP_INLINE static void binary_loop(const Chart& chart, Binaries rules, Row out, int width,
                                       int first) {
    if (kFixed) out.stride = kFixed * kLanes;
    const int vectors = static_cast<int>(out.stride / kLanes);
    Row lefts[kSplits], rights[kSplits];
    for (int k = 0; k < kSplits; ++k) {
      lefts[k] = chart.row<Form>(first + k);
      rights[k] = chart.row<Form>(width - first - k);
      rights[k].costs += first + k;
    }
    for (const auto& rule : rules) {
      const Vector *left[kSplits], *right[kSplits];
      const Cost cost = rule.cost;
      for (int k = 0; k < kSplits; ++k) {
        left[k] = at(lefts[k].of(rule.left));
        right[k] = at(rights[k].of(rule.right));
      }
      Vector* parent = at(out.of(rule.parent));
      for (int v = 0; v < vectors; ++v) {
        Vector best = left[0][v] + right[0][v];
        for (int k = 1; k < kSplits; ++k) lower(best, left[k][v] + right[k][v]);
        if constexpr (std::is_same_v<Form, Coarse>) lower(best, Vector{} + Form::kMost);
        lower(parent[v], best + cost);
      }
    }
  }
  template <int kSplits>
  static void binary_rules(Chart& chart, Binaries rules, Row out, int width, int first) {
    run([&] { binary_loop<kSplits>(chart, rules, out, width, first); });
    chart.work_ += 1.0 * length(rules) * kSplits * chart.eights(width);
  }

  // With kWatch, returns whether any cost fell.
  template <bool kWatch>
  DDNLP_INLINE static bool unary_loop(std::span<const typename Rules::Unaries> packs, Row row) {
    if (kFixed) row.stride = kFixed * kLanes;
    Vector fell = {};
    for (const auto& pack : packs) {
      const Vector* child[4];
      Cost cost[4];
      Vector* parent = at(row.of(pack.parent));
      for (int r = 0; r < 4; ++r) {
        child[r] = at(row.of(pack.children[r]));
        cost[r] = pack.costs[r];
      }
      for (int v = 0; v < row.stride / kLanes; ++v) {
        Vector best = child[0][v] + cost[0];
        for (int r = 1; r < 4; ++r) lower(best, child[r][v] + cost[r]);
        if constexpr (kWatch) fell = best < parent[v] ? Vector{} + 1 : fell;
        lower(parent[v], best);
      }
    }
    const Vector none = {};
    return kWatch && std::memcmp(&fell, &none, sizeof fell) != 0;
  }

  // `selected` has, by shape, the rules whose narrow children fit some word of this sentence.
  static void fill(Chart& chart, const Rules& rules, const Rules& selected, int width,
                   Clock& clock) {
    const Row row = chart.row<Form>(width);
    run([&] { std::fill(row.costs, row.of(chart.places(width)), Form::kMost); });
    if (width == 1) {
      const int* place = chart.grammar_->place.data();
      for (int i = 0; i < chart.words_; ++i) {
        for (const Leaf& leaf : chart.leaves_[i]) {
          Cost& best = row.of(place[leaf.symbol])[i];
          best = std::min(best, Form::of(leaf.score));
        }
      }
    } else {
      for (int shape = ChartGrammar::kNarrowLeft; shape <= ChartGrammar::kNarrow - (width > 2);
           ++shape) {
        const int split = shape == ChartGrammar::kNarrowRight ? width - 1 : 1;
        binary_rules<1>(chart, selected.binary[shape], row, width, split);
      }
      const auto& wide = rules.binary[ChartGrammar::kWide];
      int split = 1;
      for (; split + 3 <= width; split += 3) {
        if (!kFixed) clock.check();
        binary_rules<3>(chart, wide, row, width, split);
      }
      for (; split < width; ++split) binary_rules<1>(chart, wide, row, width, split);
    }
    if (!chart.required_.empty()) chart.constrain_before_unaries(width);
    const std::span packs = rules.unary[width > 1];
    for (const auto [begin, end, cyclic] : chart.grammar_->unary_runs[width > 1]) {
      const auto some = packs.subspan(begin, end - begin);
      bool is_open = cyclic;
      if (!is_open) run([&] { unary_loop<false>(some, row); });
      int rounds = 0;
      while (is_open) {
        if (++rounds % 16 == 0) clock.check();
        run([&] { is_open = unary_loop<true>(some, row); });
      }
    }
    chart.work_ += 4.0 * length(packs) * chart.eights(width);
    if (!chart.required_.empty()) chart.constrain_after_unaries(width);
  }
};

struct ChartKernel {
  template <class Form>
  static ChartRules<Form> select_rules(const Chart& chart, const ChartRules<Form>& rules) {
    const ChartGrammar& grammar = *chart.grammar_;
    const auto row = chart.row<Form>(1);
    std::vector<int> fits(grammar.symbols(), true);
    for (int place = grammar.wide_symbols; place < grammar.symbols(); ++place) {
      const auto* costs = row.of(place);
      bool any = false;
      for (int i = 0; i < row.stride; i += 8) {
        for (int lane = 0; lane < 8; ++lane) any |= costs[i + lane] < Form::kMost;
      }
      fits[place] = any;
    }
    ChartRules<Form> selected;
    for (int shape = ChartGrammar::kNarrowLeft; shape <= ChartGrammar::kNarrow; ++shape) {
      auto& kept = selected.binary[shape];
      kept.resize(rules.binary[shape].size());
      std::size_t count = 0;
      for (const auto& rule : rules.binary[shape]) {
        kept[count] = rule;
        count += fits[rule.left] & fits[rule.right];
      }
      kept.resize(count);
    }
    return selected;
  }

  template <bool kAvx2, class Form>
  static void fill_rows(Chart& chart, const ChartRules<Form>& rules, Clock& clock) {
    constexpr int kLanes = (kAvx2 ? 32 : 16) / sizeof(typename Form::Cost);
    ChartRules<Form> selected;
    for (int width = 1; width <= chart.words_; ++width) {
      clock.check();
      const auto stride = chart.row<Form>(width).stride;
      if constexpr (std::is_same_v<Form, Fine>) {
        RowKernel<kAvx2, Form, kLanes, 0>::fill(chart, rules, selected, width, clock);
      } else if (stride == 8) {
        RowKernel<kAvx2, Form, 8, 1>::fill(chart, rules, selected, width, clock);
      } else if (stride == 16) {
        RowKernel<kAvx2, Form, kLanes, 16 / kLanes>::fill(chart, rules, selected, width, clock);
      } else if (stride == 32) {
        RowKernel<kAvx2, Form, kLanes, 32 / kLanes>::fill(chart, rules, selected, width, clock);
      } else {
        RowKernel<kAvx2, Form, kLanes, 0>::fill(chart, rules, selected, width, clock);
      }
      if (width == 1) selected = select_rules(chart, rules);
    }
  }

  template <bool kAvx2>
  static void fill_with(Chart& chart, Clock& clock) {
    if (chart.is_coarse_) return fill_rows<kAvx2>(chart, chart.grammar_->coarse, clock);
    fill_rows<kAvx2>(chart, chart.grammar_->fine, clock);
  }

  static void fill(Chart& chart, Clock& clock) {
    chart.allocate();
    chart.work_ = 0;
#if defined(__x86_64__)
    if (!chart.settings_.portable && __builtin_cpu_supports("avx2"))
      return fill_with<true>(chart, clock);
#endif
    fill_with<false>(chart, clock);
  }
};

Chart::Chart(std::shared_ptr<const ChartGrammar> grammar, int words,
             std::span<const RequiredBracket> brackets, ChartSettings settings)
    : grammar_(std::move(grammar)), words_(words), settings_(settings) {
  if (!brackets.empty()) crossing_.resize(cell(0, words + 1));
  for (const auto [label, start, end] : brackets) {
    auto& labels = required_[cell(start, end - start)].labels;
    labels.push_back(label);
    if (labels.size() > 1) continue;
    // A binary tree in which nothing crosses a span has a node over it.
    for (int inner = start + 1; inner < end; ++inner) {
      for (int outer = 0; outer < start; ++outer) crossing_[cell(outer, inner - outer)] = true;
      for (int outer = end + 1; outer <= words; ++outer) {
        crossing_[cell(inner, outer - inner)] = true;
      }
    }
  }
}

void Chart::allocate() {
  const auto stride = [&](int width) {
    const int cells = words_ - width + 1;
    return round_up(cells, is_coarse_ && cells > 8 ? 16 : 8);
  };
  const auto bytes = [&](int width) {
    const std::size_t cost = is_coarse_ ? sizeof(Coarse::Cost) : sizeof(Fine::Cost);
    return cost * stride(width) * places(width);
  };
  std::size_t size = 64;  // Room to align the first row.
  for (int width = 1; width <= words_; ++width) size += bytes(width);
  if (size > kMaxChartBytes) throw OutOfBudget{};
  grammar_->give_back(std::move(memory_));
  memory_ = grammar_->borrow(size);
  std::byte* next = memory_.bytes.get();
  next += -reinterpret_cast<std::uintptr_t>(next) % 64;
  rows_.resize(words_ + 1);
  for (int width = 1; width <= words_; next += bytes(width++)) rows_[width] = {next, stride(width)};
}

void Chart::fill(Lists<Leaf> leaves, Clock& clock) {
  leaves_ = std::move(leaves);
  is_coarse_ = !settings_.is_tight && words_ <= kMostCoarseWords && required_.empty() &&
               grammar_->symbols() <= std::numeric_limits<Coarse::Place>::max();
  if (!is_coarse_) return refine(clock);
  scale_ = -Coarse::kStep;
  ChartKernel::fill(*this, clock);
}

void Chart::refine(Clock& clock) {
  // All terms have one sign, and each passes through at most `roundings` roundings on its way up.
  // So a stored cost is within a factor (1 + 2^-24)^roundings of the exact one.
  double roundings = (words_ + 1.0) * (grammar_->longest_chain + 2);
  for (const auto& [cell, required] : required_) {
    roundings += 1.0 * length(required.labels) * (grammar_->longest_chain + 1);
  }
  scale_ = -std::pow(1 + 0x1p-24, -(roundings + 1));
  is_coarse_ = false;
  ChartKernel::fill(*this, clock);
}

double Chart::allowance(double bound) const {
  return is_coarse_ ? (2 * words_ + 6) * Coarse::kStep : bound - bound / (scale_ * scale_);
}

void Chart::constrain_before_unaries(int width) {
  const auto row = this->row<Fine>(width);
  for (int i = 0; i + width <= words_; ++i) {
    if (crossing_[cell(i, width)]) {
      for (int place = 0; place < places(width); ++place) row.of(place)[i] = Fine::kMost;
    }
    const auto found = required_.find(cell(i, width));
    if (found == required_.end()) continue;
    Required& required = found->second;
    required.layers.assign(required.labels.size() + 1, std::vector(places(width), Fine::kMost));
    for (int place = 0; place < places(width) && width > 1; ++place) {
      if (required.after(grammar_->labels[grammar_->symbol_at[place]], 1) == 0) {
        required.layers[1][place] = row.of(place)[i];
      }
    }
  }
}

void Chart::constrain_after_unaries(int width) {
  const auto row = this->row<Fine>(width);
  for (int i = 0; i + width <= words_; ++i) {
    const auto found = required_.find(cell(i, width));
    if (found == required_.end()) continue;
    Required& required = found->second;
    auto& layers = required.layers;
    for (int place = 0; place < places(width); ++place) layers[0][place] = row.of(place)[i];
    for (int remaining = 1; remaining < length(layers); ++remaining) {
      for (bool changed = true; std::exchange(changed, false);) {
        for (const auto& [parent, children, costs] : grammar_->fine.unary[width > 1]) {
          const int below =
              required.after(grammar_->labels[grammar_->symbol_at[parent]], remaining);
          for (int r = 0; r < 4; ++r) {
            const float value = layers[below][children[r]] + costs[r];
            changed |= value < layers[remaining][parent];
            layers[remaining][parent] = std::min(layers[remaining][parent], value);
          }
        }
      }
    }
    for (int place = 0; place < places(width); ++place) row.of(place)[i] = layers.back()[place];
  }
}

}  // namespace ddnlp

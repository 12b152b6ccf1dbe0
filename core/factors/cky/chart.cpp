#include "factors/cky/chart.hpp"

#include <algorithm>
#include <cstring>

namespace ddnlp {

namespace {

constexpr float kNothing = -std::numeric_limits<float>::infinity();
constexpr int kMaxLanes = 8;
constexpr std::size_t kMaxChartFloats = std::size_t{1} << 31;

int round_up(int count, int multiple) { return (count + multiple - 1) / multiple * multiple; }

// Raising a huge loss keeps it an upper bound, and keeps sums from overflowing to "impossible".
float single(double score) { return static_cast<float>(std::max(score, -1e30)); }

}  // namespace

#define DDNLP_INLINE [[gnu::always_inline]] inline

// Lanes past the end of a row compute rubbish, which no real lane reads.
struct ChartKernel {
  template <int kLanes>
  struct With {
    typedef float Vector __attribute__((vector_size(4 * kLanes), aligned(4), may_alias));

    DDNLP_INLINE static const Vector* at(const float* p) {
      return reinterpret_cast<const Vector*>(p);
    }
    DDNLP_INLINE static void raise(Vector& best, const Vector& value) {
      best = best > value ? best : value;
    }
    DDNLP_INLINE static void raise(float* best, const Vector& value) {
      raise(*reinterpret_cast<Vector*>(best), value);
    }

    // One rule over all split points, for kVectors vectors of start positions.
    template <int kVectors>
    DDNLP_INLINE static void all_splits(const float* left, const float* right, const int* row,
                                        int width, float score, float* out) {
      Vector best[kVectors];
      for (int v = 0; v < kVectors; ++v) best[v] = at(left)[v] + at(right + row[width - 1] + 1)[v];
      for (int k = 2; k < width; ++k) {
        const Vector *l = at(left + row[k]), *r = at(right + row[width - k] + k);
        for (int v = 0; v < kVectors; ++v) raise(best[v], l[v] + r[v]);
      }
      for (int v = 0; v < kVectors; ++v) raise(out + v * kLanes, best[v] + score);
    }

    // kFixed is the number of vectors in a row where it is small, or else 0.
    template <int kFixed>
    DDNLP_INLINE static void binary_rules(Chart& chart, int width, int row_vectors, Clock& clock) {
      const int vectors = kFixed ? kFixed : row_vectors, stride = vectors * kLanes;
      const float* scores = chart.memory_.floats.get();
      float* current = chart.current_;
      const int* row = chart.row_.data();
      for (int shape = Chart::kNarrowLeft; shape <= Chart::kNarrow - (width > 2); ++shape) {
        const int k = shape == Chart::kNarrowRight ? width - 1 : 1;
        const float *left = scores + row[k], *right = scores + row[width - k] + k;
        for (const Chart::Active rule : chart.active_[shape]) {
          for (int v = 0; v < vectors; ++v) {
            raise(current + rule.parent * stride + v * kLanes,
                  at(left + rule.left)[v] + at(right + rule.right)[v] + rule.score);
          }
        }
        chart.work_ += 1.0 * length(chart.active_[shape]) * vectors;
      }
      int since_check = 0;
      for (const Chart::Active rule : chart.active_[Chart::kWide]) {
        const float *left = scores + rule.left, *right = scores + rule.right;
        float* out = current + rule.parent * stride;
        if constexpr (kFixed > 0) {
          all_splits<kFixed>(left, right, row, width, rule.score, out);
        } else {
          if (++since_check % 1024 == 0) clock.check();
          int i = 0;
          for (; i + 8 * kLanes <= stride; i += 8 * kLanes) {
            all_splits<8>(left + i, right + i, row, width, rule.score, out + i);
          }
          for (; i + 3 * kLanes <= stride; i += 3 * kLanes) {
            all_splits<3>(left + i, right + i, row, width, rule.score, out + i);
          }
          for (; i < stride; i += kLanes) {
            all_splits<1>(left + i, right + i, row, width, rule.score, out + i);
          }
        }
      }
      chart.work_ += 1.0 * length(chart.active_[Chart::kWide]) * vectors * (width - 1);
    }

    template <int kFixed>
    DDNLP_INLINE static void unary_rules(Chart& chart, int width, int row_vectors) {
      const int vectors = kFixed ? kFixed : row_vectors, stride = vectors * kLanes;
      const int cells = chart.words_ - width + 1;
      float* current = chart.current_;
      const UnaryRule* rules = chart.grammar_->unary[width > 1].data();
      for (const auto [begin, end, cyclic] : chart.grammar_->unary_runs[width > 1]) {
        if (!cyclic) {
          for (int r = begin; r < end; ++r) {
            const float score = single(rules[r].score);
            const Vector* child = at(current + rules[r].child * stride);
            float* parent = current + rules[r].parent * stride;
            for (int v = 0; v < vectors; ++v) raise(parent + v * kLanes, child[v] + score);
          }
          continue;
        }
        for (bool changed = true; std::exchange(changed, false);) {
          for (int r = begin; r < end; ++r) {
            const float score = single(rules[r].score);
            const float* child = current + rules[r].child * stride;
            float* parent = current + rules[r].parent * stride;
            for (int i = 0; i < cells; ++i) {
              changed |= child[i] + score > parent[i];
              parent[i] = std::max(parent[i], child[i] + score);
            }
          }
        }
      }
    }

    template <int kFixed>
    DDNLP_INLINE static void store_row(Chart& chart, int width, int row_vectors) {
      const int vectors = kFixed ? kFixed : row_vectors, stride = vectors * kLanes;
      const int cells = chart.words_ - width + 1;
      const ChartGrammar& grammar = *chart.grammar_;
      for (int symbol = 0; symbol < grammar.symbols(); ++symbol) {
        if (width > 1 && grammar.narrow[symbol]) continue;
        const float* from = chart.current_ + symbol * stride;
        if (chart.offset_[symbol] == Chart::kAbsent) {
          bool spans = false;
          for (int i = 0; i < cells; ++i) spans |= from[i] != kNothing;
          if (!spans) continue;
          chart.activate(symbol);
          std::fill_n(chart.memory_.floats.get() + chart.offset_[symbol], chart.row_[width],
                      kNothing);
        }
        float* to = chart.memory_.floats.get() + chart.offset_[symbol] + chart.row_[width];
        for (int v = 0; v < vectors; ++v) reinterpret_cast<Vector*>(to)[v] = at(from)[v];
      }
    }

    template <int kFixed>
    DDNLP_INLINE static void fill_row(Chart& chart, const Lists<Leaf>& leaves, int width,
                                      int vectors, Clock& clock) {
      const int stride = vectors * kLanes;
      std::fill_n(chart.current_, chart.grammar_->symbols() * stride, kNothing);
      if (width > 1) {
        binary_rules<kFixed>(chart, width, vectors, clock);
      } else {
        for (int i = 0; i < chart.words_; ++i) {
          for (const Leaf& leaf : leaves[i]) {
            float& best = chart.current_[leaf.symbol * stride + i];
            best = std::max(best, single(leaf.score));
          }
        }
      }
      if (!chart.required_.empty()) chart.constrain_before_unaries(width, stride);
      unary_rules<kFixed>(chart, width, vectors);
      if (!chart.required_.empty()) chart.constrain_after_unaries(width, stride);
      store_row<kFixed>(chart, width, vectors);
    }

    DDNLP_INLINE static void fill(Chart& chart, const Lists<Leaf>& leaves, Clock& clock) {
      for (int width = 1; width <= chart.words_; ++width) {
        clock.check();
        switch (const int vectors = (chart.words_ - width + kLanes) / kLanes) {
          case 1:
            fill_row<1>(chart, leaves, width, vectors, clock);
            break;
          case 2:
            fill_row<2>(chart, leaves, width, vectors, clock);
            break;
          case 3:
            fill_row<3>(chart, leaves, width, vectors, clock);
            break;
          case 4:
            fill_row<4>(chart, leaves, width, vectors, clock);
            break;
          default:
            fill_row<0>(chart, leaves, width, vectors, clock);
        }
      }
    }
  };

#if defined(__x86_64__)
  [[gnu::target("avx2")]] static void fill_avx2(Chart& chart, const Lists<Leaf>& leaves,
                                                Clock& clock) {
    With<8>::fill(chart, leaves, clock);
  }
#endif

  static void fill(Chart& chart, const Lists<Leaf>& leaves, Clock& clock) {
#if defined(__x86_64__)
    if (!chart.portable_ && __builtin_cpu_supports("avx2")) return fill_avx2(chart, leaves, clock);
#endif
    With<4>::fill(chart, leaves, clock);
  }
};

Chart::Chart(std::shared_ptr<const ChartGrammar> grammar, int words,
             std::span<const RequiredBracket> brackets, bool portable)
    : grammar_(std::move(grammar)), words_(words), portable_(portable), row_(words + 2) {
  for (int width = 1; width <= words; ++width) row_[width + 1] = row_[width] + words - width + 1;
  // All terms have one sign, and each passes through at most `roundings` roundings on its way up.
  // So a stored score is within a factor (1 + 2^-24)^roundings of the exact one.
  const double roundings = (words + 1.0) * (grammar_->longest_chain + 2) +
                           1.0 * length(brackets) * (grammar_->longest_chain + 1);
  rounding_scale_ = std::pow(1 + 0x1p-24, -(roundings + 1));
  if (!brackets.empty()) crossing_.resize(row_.back());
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

void Chart::fill(const Lists<Leaf>& leaves, Clock& clock) {
  if (!memory_.floats) {
    const std::size_t symbols = grammar_->symbols();
    const std::size_t wide = std::ranges::count(grammar_->narrow, false);
    const std::size_t row_floats = symbols * round_up(words_, kMaxLanes) + 16;
    const std::size_t size =
        row_floats + wide * (row_.back() + kMaxLanes) + (symbols - wide) * (words_ + kMaxLanes);
    if (size > kMaxChartFloats) throw OutOfBudget{};
    memory_ = grammar_->borrow(size);
    const auto misalignment = reinterpret_cast<std::uintptr_t>(memory_.floats.get()) % 64;
    current_ = memory_.floats.get() + (64 - misalignment) % 64 / sizeof(float);
    first_free_ = static_cast<std::uint32_t>(row_floats);
  }
  used_ = first_free_;
  work_ = 0;
  offset_.assign(grammar_->symbols(), kAbsent);
  for (auto& rules : active_) rules.clear();
  ChartKernel::fill(*this, leaves, clock);
}

void Chart::activate(int symbol) {
  const ChartGrammar& grammar = *grammar_;
  offset_[symbol] = used_;
  used_ += (grammar.narrow[symbol] ? words_ : row_.back()) + kMaxLanes;
  for (const BinaryRule& rule : grammar.binary_by_child[symbol]) {
    if (offset_[rule.left] == kAbsent || offset_[rule.right] == kAbsent) continue;
    active_[grammar.narrow[rule.left] * kNarrowLeft + grammar.narrow[rule.right] * kNarrowRight]
        .push_back({static_cast<std::uint32_t>(rule.parent), offset_[rule.left],
                    offset_[rule.right], single(rule.score)});
  }
}

void Chart::constrain_before_unaries(int width, int stride) {
  const int symbols = grammar_->symbols();
  for (int i = 0; i + width <= words_; ++i) {
    if (crossing_[cell(i, width)]) {
      for (int symbol = 0; symbol < symbols; ++symbol) current_[symbol * stride + i] = kNothing;
    }
    const auto found = required_.find(cell(i, width));
    if (found == required_.end()) continue;
    Required& required = found->second;
    required.layers.assign(required.labels.size() + 1, std::vector(symbols, kNothing));
    for (int symbol = 0; symbol < symbols && width > 1; ++symbol) {
      if (required.after(grammar_->labels[symbol], 1) == 0) {
        required.layers[1][symbol] = current_[symbol * stride + i];
      }
    }
  }
}

void Chart::constrain_after_unaries(int width, int stride) {
  const int symbols = grammar_->symbols();
  for (int i = 0; i + width <= words_; ++i) {
    const auto found = required_.find(cell(i, width));
    if (found == required_.end()) continue;
    Required& required = found->second;
    auto& layers = required.layers;
    for (int symbol = 0; symbol < symbols; ++symbol) {
      layers[0][symbol] = current_[symbol * stride + i];
    }
    for (int remaining = 1; remaining < length(layers); ++remaining) {
      for (bool changed = true; std::exchange(changed, false);) {
        for (const auto [parent, child, score] : grammar_->unary[width > 1]) {
          const int below = required.after(grammar_->labels[parent], remaining);
          const float value = layers[below][child] + single(score);
          changed |= value > layers[remaining][parent];
          layers[remaining][parent] = std::max(layers[remaining][parent], value);
        }
      }
    }
    for (int symbol = 0; symbol < symbols; ++symbol) {
      current_[symbol * stride + i] = layers.back()[symbol];
    }
  }
}

}  // namespace ddnlp

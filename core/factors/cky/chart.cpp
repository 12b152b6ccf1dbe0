#include "factors/cky/chart.hpp"

#include <algorithm>

namespace ddnlp {

namespace {

constexpr float kNothing = -std::numeric_limits<float>::infinity();
constexpr int kMaxLanes = 8;
constexpr std::size_t kMaxChartFloats = std::size_t{1} << 29;

int round_up(int count, int multiple) { return (count + multiple - 1) / multiple * multiple; }

}  // namespace

#define DDNLP_INLINE [[gnu::always_inline]] inline

// Lanes past the end of a row compute rubbish, which no real lane reads.
struct ChartKernel {
  static void close_cycles(std::span<const ChartGrammar::Unaries> packs, Chart::Row row, int cells,
                           Clock& clock) {
    for (int round = 1, changed = true; std::exchange(changed, false); ++round) {
      if (round % 16 == 0) clock.check();
      for (const ChartGrammar::Unaries& pack : packs) {
        float* parent = row.of(pack.parent);
        for (int r = 0; r < 4; ++r) {
          const float *child = row.of(pack.children[r]), score = pack.scores[r];
          for (int i = 0; i < cells; ++i) {
            changed |= child[i] + score > parent[i];
            parent[i] = std::max(parent[i], child[i] + score);
          }
        }
      }
    }
  }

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

    // The rules at kSplits split points from `first` on. Few at a time keeps their rows in the
    // cache. kFixed is the number of vectors in a row where it is small, or else 0.
    template <int kFixed, int kSplits>
    DDNLP_INLINE static void binary_rules(Chart& chart, std::span<const ChartGrammar::Binary> rules,
                                          int width, int first, int row_vectors) {
      const int vectors = kFixed ? kFixed : row_vectors;
      const Chart::Row out = chart.rows_[width];
      Chart::Row lefts[kSplits], rights[kSplits];
      for (int k = 0; k < kSplits; ++k) {
        lefts[k] = chart.rows_[first + k];
        rights[k] = chart.rows_[width - first - k];
        rights[k].scores += first + k;
      }
      for (const ChartGrammar::Binary rule : rules) {
        const Vector *left[kSplits], *right[kSplits];
        for (int k = 0; k < kSplits; ++k) {
          left[k] = at(lefts[k].of(rule.left));
          right[k] = at(rights[k].of(rule.right));
        }
        for (int v = 0; v < vectors; ++v) {
          Vector best = left[0][v] + right[0][v];
          for (int k = 1; k < kSplits; ++k) raise(best, left[k][v] + right[k][v]);
          raise(out.of(rule.parent) + v * kLanes, best + rule.score);
        }
      }
      chart.work_ += 1.0 * length(rules) * vectors * kSplits;
    }

    template <int kFixed>
    DDNLP_INLINE static void all_binary_rules(Chart& chart, int width, int vectors, Clock& clock) {
      for (int shape = ChartGrammar::kNarrowLeft; shape <= ChartGrammar::kNarrow - (width > 2);
           ++shape) {
        const int split = shape == ChartGrammar::kNarrowRight ? width - 1 : 1;
        binary_rules<kFixed, 1>(chart, chart.selected_[shape], width, split, vectors);
      }
      const auto& wide = chart.grammar_->binary[ChartGrammar::kWide];
      int split = 1;
      for (; split + 3 <= width; split += 3) {
        if (!kFixed) clock.check();
        binary_rules<kFixed, 3>(chart, wide, width, split, vectors);
      }
      for (; split < width; ++split) binary_rules<kFixed, 1>(chart, wide, width, split, vectors);
    }

    template <int kFixed>
    DDNLP_INLINE static void unary_rules(Chart& chart, int width, int row_vectors, Clock& clock) {
      const int vectors = kFixed ? kFixed : row_vectors;
      const Chart::Row row = chart.rows_[width];
      const std::span packs = chart.grammar_->unary[width > 1];
      for (const auto [begin, end, cyclic] : chart.grammar_->unary_runs[width > 1]) {
        if (cyclic) {
          close_cycles(packs.subspan(begin, end - begin), row, chart.words_ - width + 1, clock);
          continue;
        }
        for (const ChartGrammar::Unaries& pack : packs.subspan(begin, end - begin)) {
          const Vector* child[4];
          float score[4];
          for (int r = 0; r < 4; ++r) {
            child[r] = at(row.of(pack.children[r]));
            score[r] = pack.scores[r];
          }
          float* parent = row.of(pack.parent);
          for (int v = 0; v < vectors; ++v) {
            Vector best = child[0][v] + score[0];
            for (int r = 1; r < 4; ++r) raise(best, child[r][v] + score[r]);
            raise(parent + v * kLanes, best);
          }
        }
      }
      chart.work_ += 4.0 * length(packs) * vectors;
    }

    template <int kFixed>
    DDNLP_INLINE static void fill_row(Chart& chart, const Lists<Leaf>& leaves, int width,
                                      int vectors, Clock& clock) {
      const Chart::Row row = chart.rows_[width];
      std::fill(row.scores, row.of(chart.places(width)), kNothing);
      if (width > 1) {
        all_binary_rules<kFixed>(chart, width, vectors, clock);
      } else {
        for (int i = 0; i < chart.words_; ++i) {
          for (const Leaf& leaf : leaves[i]) {
            float& best = row.of(chart.grammar_->place[leaf.symbol])[i];
            best = std::max(best, single(leaf.score));
          }
        }
      }
      if (!chart.required_.empty()) chart.constrain_before_unaries(width);
      unary_rules<kFixed>(chart, width, vectors, clock);
      if (!chart.required_.empty()) chart.constrain_after_unaries(width);
      if (width == 1) chart.select_rules();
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
    : grammar_(std::move(grammar)), words_(words), portable_(portable) {
  // All terms have one sign, and each passes through at most `roundings` roundings on its way up.
  // So a stored score is within a factor (1 + 2^-24)^roundings of the exact one.
  const double roundings = (words + 1.0) * (grammar_->longest_chain + 2) +
                           1.0 * length(brackets) * (grammar_->longest_chain + 1);
  rounding_scale_ = std::pow(1 + 0x1p-24, -(roundings + 1));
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
  // Room to align the first row, and for the last lanes' loads to run past the last one.
  std::size_t size = 16 + words_ + kMaxLanes;
  rows_.resize(words_ + 1);
  for (int width = 1; width <= words_; ++width) {
    rows_[width].stride = round_up(words_ - width + 1, kMaxLanes);
    size += rows_[width].stride * places(width);
  }
  if (size > kMaxChartFloats) throw OutOfBudget{};
  memory_ = grammar_->borrow(size);
  const auto misalignment = reinterpret_cast<std::uintptr_t>(memory_.floats.get()) % 64;
  rows_[1].scores = memory_.floats.get() + (64 - misalignment) % 64 / sizeof(float);
  for (int width = 1; width < words_; ++width)
    rows_[width + 1].scores = rows_[width].of(places(width));
}

void Chart::fill(const Lists<Leaf>& leaves, Clock& clock) {
  if (!memory_.floats) allocate();
  work_ = 0;
  ChartKernel::fill(*this, leaves, clock);
}

void Chart::select_rules() {
  std::vector<char> fits(grammar_->symbols(), true);
  for (int place = grammar_->wide_symbols; place < grammar_->symbols(); ++place) {
    const float* scores = rows_[1].of(place);
    fits[place] =
        std::any_of(scores, scores + words_, [](float score) { return score != kNothing; });
  }
  for (int shape = ChartGrammar::kNarrowLeft; shape <= ChartGrammar::kNarrow; ++shape) {
    selected_[shape].resize(grammar_->binary[shape].size());
    std::size_t count = 0;
    for (const ChartGrammar::Binary& rule : grammar_->binary[shape]) {
      selected_[shape][count] = rule;
      count += fits[rule.left] & fits[rule.right];
    }
    selected_[shape].resize(count);
  }
}

void Chart::constrain_before_unaries(int width) {
  const Row row = rows_[width];
  for (int i = 0; i + width <= words_; ++i) {
    if (crossing_[cell(i, width)]) {
      for (int place = 0; place < places(width); ++place) row.of(place)[i] = kNothing;
    }
    const auto found = required_.find(cell(i, width));
    if (found == required_.end()) continue;
    Required& required = found->second;
    required.layers.assign(required.labels.size() + 1, std::vector(places(width), kNothing));
    for (int place = 0; place < places(width) && width > 1; ++place) {
      if (required.after(grammar_->labels[grammar_->symbol_at[place]], 1) == 0) {
        required.layers[1][place] = row.of(place)[i];
      }
    }
  }
}

void Chart::constrain_after_unaries(int width) {
  const Row row = rows_[width];
  for (int i = 0; i + width <= words_; ++i) {
    const auto found = required_.find(cell(i, width));
    if (found == required_.end()) continue;
    Required& required = found->second;
    auto& layers = required.layers;
    for (int place = 0; place < places(width); ++place) layers[0][place] = row.of(place)[i];
    for (int remaining = 1; remaining < length(layers); ++remaining) {
      for (bool changed = true; std::exchange(changed, false);) {
        for (const auto& [parent, children, scores] : grammar_->unary[width > 1]) {
          const int below =
              required.after(grammar_->labels[grammar_->symbol_at[parent]], remaining);
          for (int r = 0; r < 4; ++r) {
            const float value = layers[below][children[r]] + scores[r];
            changed |= value > layers[remaining][parent];
            layers[remaining][parent] = std::max(layers[remaining][parent], value);
          }
        }
      }
    }
    for (int place = 0; place < places(width); ++place) row.of(place)[i] = layers.back()[place];
  }
}

}  // namespace ddnlp

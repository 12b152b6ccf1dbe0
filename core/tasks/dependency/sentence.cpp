#include "tasks/dependency/sentence.hpp"

#include <algorithm>
#include <cmath>

namespace ddnlp::dependency {

namespace {

constexpr int kFlagCounters = 3;
constexpr double kLeastPrior = 1e-12;

int distance_bin(int distance) {
  return distance <= 5 ? distance : 6 + (distance > 7) + (distance > 11) + (distance > 20);
}

int prior_bin(double log_prior) {
  constexpr std::array kEdges{-0.02, -0.1, -0.3, -0.7, -1.3, -2.2, -3.5, -5.0};
  return static_cast<int>(std::ranges::count_if(kEdges, [&](double e) { return log_prior < e; }));
}

}  // namespace

Sentence::Sentence(std::span<const std::uint32_t> attributes, int width,
                   std::span<const int> alternatives)
    : words_(length(attributes) / width - length(alternatives)),
      width_(width),
      word_of_(nowhere() + 1) {
  std::iota(word_of_.begin(), word_of_.end(), 0);
  word_of_.insert(word_of_.end(), alternatives.begin(), alternatives.end());
  tag_rows_ = Lists<int>::grouped(words_ + 1, [&](auto put) {
    for (int row = 0; row < rows(); ++row) {
      if (word_of(row) <= words_) put(word_of(row), row);
    }
  });
  attributes_.resize(rows() * width);
  links_.assign(rows() * kLinkCount, nowhere());
  counter_of_.assign(rows(), -1);
  std::ranges::copy(attributes.first(words_ * width), attributes_.begin() + width);
  std::ranges::copy(attributes.subspan(words_ * width),
                    attributes_.begin() + (nowhere() + 1) * width);
  for (int row = 0; row <= nowhere(); ++row) {
    if (row >= 1 && row <= words_) continue;
    std::fill_n(&attributes_[row * width + 1], width - 1, row == 0 ? 1 : row - words_ + 1);
  }
  for (int row = 0; row < rows(); ++row) link(row, kSelf) = row;
  for (int word = 1; word <= words_; ++word) {
    for (const auto& [kind, offset] :
         {std::pair(kBefore, -1), {kBefore2, -2}, {kAfter, 1}, {kAfter2, 2}}) {
      if (word + offset >= 1 && word + offset <= words_) link(word, kind) = word + offset;
    }
    const std::uint32_t tag = attributes_[word * width + kCoarse];
    const int place = static_cast<int>(std::ranges::find(coarse_tags_, tag) - coarse_tags_.begin());
    if (place == kMostCoarseTags) continue;
    if (place == length(coarse_tags_)) coarse_tags_.push_back(tag);
    counter_of_[word] = kFlagCounters + place;
  }
  counters_ = kFlagCounters + length(coarse_tags_);
  counts_.resize((words_ + 1) * counters_);
  for (int word = 1; word <= words_; ++word) {
    std::uint16_t* counts = &counts_[word * counters_];
    std::copy_n(counts - counters_, counters_, counts);
    for (int flag = 0; flag < kFlagCounters; ++flag) {
      counts[flag] += attributes_[word * width + kFlags] >> flag & 1;
    }
    if (counter_of_[word] >= 0) ++counts[counter_of_[word]];
  }
  for (int row = nowhere() + 1; row < rows(); ++row) {
    const auto tag = std::ranges::find(coarse_tags_, attributes_[row * width + kCoarse]);
    if (tag == coarse_tags_.end()) continue;
    counter_of_[row] = kFlagCounters + static_cast<int>(tag - coarse_tags_.begin());
  }
  follow_words();
}

void Sentence::follow_words() {
  for (int row = nowhere() + 1; row < rows(); ++row) {
    const int word = word_of(row);
    std::copy_n(&link(word, kBefore), kLinkCount - kBefore, &link(row, kBefore));
    std::copy_n(&attributes_[word * width_ + kLeftFlags], 2,
                &attributes_[row * width_ + kLeftFlags]);
  }
}

void Sentence::set_guide(std::span<const int> heads) {
  for (int row = 0; row <= words_; ++row) {
    std::fill_n(&link(row, kHead), kLinkCount - kHead, nowhere());
    if (row > 0)
      attributes_[row * width_ + kLeftFlags] = attributes_[row * width_ + kRightFlags] = 0;
  }
  std::vector<int> latest(words_ + 1, nowhere());
  for (int m = 1; m <= words_; ++m) {
    const int h = link(m, kHead) = heads[m];
    if (h == 0) continue;
    if ((link(m, kLeftSibling) = latest[h]) != nowhere()) link(latest[h], kRightSibling) = m;
    latest[h] = m;
    const auto set_once = [&](Link kind) {
      return link(h, kind) == nowhere() && (link(h, kind) = m) != 0;
    };
    const std::uint32_t flags = attributes_[m * width_ + kFlags];
    attributes_[h * width_ + (m < h ? kLeftFlags : kRightFlags)] |= flags;
    const bool marks = (flags & kMarks) != 0;
    if (m < h) {
      if (!set_once(kFirstChild)) set_once(kSecondChild);
      link(h, kNearLeftChild) = m;
      if (marks) link(h, kMarker) = m;
    } else {
      set_once(kNearRightChild);
      link(h, kLastChild) = m;
      if (marks) set_once(kMarker);
    }
  }
  for (int word = 1; word <= words_; ++word) {
    const int child = link(word, kFirstChild);
    link(word, kBeforePhrase) =
        child == nowhere() ? link(word, kBefore) : link(child, kBeforePhrase);
  }
  for (int word = words_; word >= 1; --word) {
    const int child = link(word, kLastChild);
    link(word, kAfterPhrase) = child == nowhere() ? link(word, kAfter) : link(child, kAfterPhrase);
  }
  follow_words();
}

void Sentence::set_prior(std::span<const double> marginals) {
  const int side = words_ + 1;
  log_prior_.resize(marginals.size());
  std::vector<int> heads(side);
  for (int h = 0; h < side; ++h) {
    for (int m = 1; m < side; ++m) {
      const double marginal = marginals[h * side + m];
      log_prior_[h * side + m] = std::log(std::max(marginal, kLeastPrior));
      if (marginal > marginals[heads[m] * side + m]) heads[m] = h;
    }
  }
  set_guide(heads);
  arcs_below_.assign((side + 1) * (side + 1), 0);
  for (int i = 0; i < side; ++i) {
    double in_row = 0;
    for (int j = 0; j < side; ++j) {
      in_row += marginals[i * side + j] + marginals[j * side + i];
      arcs_below_[(i + 1) * (side + 1) + j + 1] =
          arcs_below_[i * (side + 1) + j + 1] + static_cast<float>(in_row);
    }
  }
}

int Sentence::crossings(const Focus& focus) const {
  if (arcs_below_.empty() || focus.right > words_ || focus.right - focus.left < 2) return 0;
  const auto from_inside = [&](int below) {
    const int stride = words_ + 2;
    return arcs_below_[focus.right * stride + below] -
           arcs_below_[(focus.left + 1) * stride + below];
  };
  const float expected =
      from_inside(focus.left) + from_inside(words_ + 1) - from_inside(focus.right + 1);
  constexpr std::array kEdges{0.05F, 0.2F, 0.45F, 0.8F, 1.2F, 2.0F};
  return 1 + static_cast<int>(std::ranges::count_if(kEdges, [&](float e) { return expected > e; }));
}

int Sentence::kinship(int first, int second) const {
  const auto above = [&](int row) { return links_[row * kLinkCount + kHead]; };
  const int a = above(first), b = above(second);
  const std::array holds{b == first,         a == second,   a == b,       above(b) == first,
                         above(a) == second, above(b) == a, above(a) == b};
  return static_cast<int>(std::ranges::find(holds, true) - holds.begin());
}

Sentence::Focus Sentence::focus(const Part& part) const {
  const int count = kWordsOfKind[part.kind];
  std::uint32_t order = part.words[0] == 0;
  for (int i = 1; i < count; ++i) {
    for (int j = 0; j < i; ++j) {
      const int a = position(part.words[i]), b = position(part.words[j]);
      order = 3 * order + (a > b) + (a >= b);
    }
  }
  const int first = part.words[part.kind == kGrandparent ? 0 : count - 2];
  const int second = part.words[count - 1];
  const int a = position(first), b = position(second);
  return {order, first, second, std::min(a, b), std::max(a, b)};
}

int Sentence::between(const Focus& focus, int counter) const {
  if (counter < 0 || focus.left == focus.right) return 0;
  return counts_[(focus.right - 1) * counters_ + counter] -
         counts_[focus.left * counters_ + counter];
}

int Sentence::values(Context context, const Focus& focus, std::uint32_t* out) const {
  const std::uint64_t key = std::uint64_t{focus.order * kContextCount + context} << 32;
  const std::uint32_t* a = &attributes_[focus.first * width_];
  const std::uint32_t* b = &attributes_[focus.second * width_];
  const int distance = focus.right - focus.left;
  std::uint32_t value = 0;
  switch (context) {
    case kNothing:
      *out = 0;
      return 1;
    case kDistance:
      value = distance_bin(distance);
      break;
    case kAgreement:
      for (int i = kCase; i <= kPerson; ++i) {
        value = 3 * value + (a[i] == 0 || b[i] == 0 ? 0 : 1 + (a[i] == b[i]));
      }
      break;
    case kAlike:
      for (int i = kFine; i <= kEnding; ++i) value = 2 * value + (a[i] == b[i]);
      break;
    case kBarriers:
      for (int flag = 0; flag < kFlagCounters; ++flag) {
        value = 4 * value + std::min(between(focus, flag), flag == 0 ? 3 : 2);
      }
      break;
    case kRank:
      value = 4 * std::min(between(focus, counter_of_[focus.first]), 3) +
              std::min(between(focus, counter_of_[focus.second]), 2);
      break;
    case kPrior:
      if (word_of(focus.second) <= words_) {
        value = prior_bin(log_prior(word_of(focus.first), word_of(focus.second)));
      }
      break;
    case kCrossings:
      value = crossings(focus);
      break;
    case kKinship:
      value = kinship(word_of(focus.first), word_of(focus.second));
      break;
    case kBetween: {
      int count = 0;
      for (int tag = 0; tag < length(coarse_tags_); ++tag) {
        out[count] = mix(key + coarse_tags_[tag]);
        count += between(focus, kFlagCounters + tag) > 0;
      }
      return count;
    }
    default:
      break;
  }
  *out = mix(key + value);
  return 1;
}

}  // namespace ddnlp::dependency

#include "tasks/align/link_set.hpp"

#include "engine/rounding.hpp"

namespace ddnlp::align {

namespace {
// Chosen by hand.
constexpr int kMostRounds = 2;

template <class Number, class... Terms>
Number plus(Number total, const Terms&... terms) {
  ((total += terms), ...);
  return total;
}

double larger(double a, double b) { return std::max(a, b); }

Sum larger(const Sum& a, const Sum& b) {
  return (std::isfinite(a + b) ? b.exceeds(a) : b > a) ? b : a;
}
}  // namespace

LinkSet::LinkSet(const Chains& chains)
    : chains_(&chains),
      sources_(chains[kReverse].words),
      longest_(chains[kForward].adjacent.empty() ? 1 : 3),
      runs_(sources_ + chains[kForward].words) {}

void LinkSet::clear() { std::ranges::fill(runs_, Run{}); }

bool LinkSet::add(int i, int j) {
  Run &source = runs_[i], &target = runs_[sources_ + j];
  if (!source.can_take(j, longest_) || !target.can_take(i, longest_)) return false;
  source.take(j);
  target.take(i);
  return true;
}

bool LinkSet::remove(int i, int j) {
  Run &source = runs_[i], &target = runs_[sources_ + j];
  if (!source.can_lose(j) || !target.can_lose(i)) return false;
  source.lose(j);
  target.lose(i);
  return true;
}

bool LinkSet::impose(int i, int j) {
  const Run &source = runs_[i], &target = runs_[sources_ + j];
  while (!source.can_take(j, longest_)) {
    if (!remove(i, j < source.begin ? source.end - 1 : source.begin)) return false;
  }
  while (!target.can_take(i, longest_)) {
    if (!remove(i < target.begin ? target.end - 1 : target.begin, j)) return false;
  }
  return add(i, j);
}

// Viterbi over two states: a word with two links may have either as its main one.
template <class Number>
Number LinkSet::score(const Chain& chain, const Run* runs) {
  int low = -1, high = -1;
  Number at_low = 0, at_high = 0, unlinked = 0;
  const auto arrive = [&](int p) {
    return larger(plus(at_low, chain.jump(p - low)), plus(at_high, chain.jump(p - high)));
  };
  for (int word = 0; word < chain.words; ++word) {
    const Run run = runs[word];
    if (run.size() == 0) {
      unlinked += chain.null[word];
      continue;
    }
    const int p = run.begin + (run.size() == 3), part = word * chain.width + p;
    Number first = plus(arrive(p), chain.link[part]);
    if (run.size() == 2) {
      at_high = plus(arrive(p + 1), chain.link[part + 1], chain.adjacent[part]);
      at_low = plus(first, chain.adjacent[part + 1]);
    } else {
      if (run.size() == 3) first = plus(first, chain.adjacent[part - 1], chain.adjacent[part + 1]);
      at_low = at_high = first;
    }
    low = p;
    high = p + (run.size() == 2);
  }
  return plus(unlinked, arrive(chain.width));
}

template <class Number>
double LinkSet::total() const {
  return plus(score<Number>((*chains_)[kReverse], runs_.data()),
              score<Number>((*chains_)[kForward], runs_.data() + sources_));
}

double LinkSet::score() const { return total<double>(); }

double LinkSet::exact_score() const { return total<Sum>(); }

std::vector<int> LinkSet::parts() const {
  const int targets = length(runs_) - sources_;
  std::vector<int> parts;
  parts.reserve(runs_.size());
  for (int i = 0; i < sources_; ++i) {
    for (int j = runs_[i].begin; j < runs_[i].end; ++j) parts.push_back(i * targets + j);
  }
  return parts;
}

Climber::Climber(const Chains& chains, std::span<const Fix> fixed)
    : targets_(chains[kForward].words), links_(chains), trial_(chains) {
  for (int part = 0; part < length(fixed); ++part) {
    if (fixed[part] == Fix::kOn) required_.push_back({1, part / targets_, part % targets_});
  }
  candidates_.reserve(2 * targets_);
}

bool Climber::try_flip(const Candidate& link) {
  trial_ = links_;
  const bool valid =
      links_.has(link.i, link.j) ? trial_.remove(link.i, link.j) : trial_.impose(link.i, link.j);
  const auto is_kept = [&](const Candidate& other) { return trial_.has(other.i, other.j); };
  if (!valid || !std::ranges::all_of(required_, is_kept)) return false;
  const double score = trial_.score();
  if (score <= score_) return false;
  score_ = score;
  std::swap(links_, trial_);
  return true;
}

std::optional<std::vector<int>> Climber::propose(std::span<const double> marginals) {
  links_.clear();
  candidates_.clear();
  for (const Candidate& link : required_) links_.add(link.i, link.j);
  for (int part = 0; part < length(marginals); ++part) {
    if (marginals[part] < 0.01) continue;
    const Candidate link{marginals[part], part / targets_, part % targets_};
    if (link.marginal < 0.99 || !links_.add(link.i, link.j)) candidates_.push_back(link);
  }
  std::ranges::sort(candidates_, [](const Candidate& a, const Candidate& b) {
    return std::tuple(b.marginal, a.i, a.j) < std::tuple(a.marginal, b.i, b.j);
  });
  for (const Candidate& link : candidates_) {
    if (link.marginal > 0.5) links_.add(link.i, link.j);
  }
  score_ = links_.score();
  const int count = length(candidates_);
  for (int turn = 0, unchanged = 0; unchanged < count && turn < kMostRounds * count; ++turn) {
    unchanged = try_flip(candidates_[turn % count]) ? 1 : unchanged + 1;
  }
  if (proposed_ == links_) return std::nullopt;
  proposed_ = links_;
  return links_.parts();
}

}  // namespace ddnlp::align

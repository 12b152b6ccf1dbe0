#include "tasks/tsp/tour_search.hpp"

#include <algorithm>
#include <utility>

namespace ddnlp {

namespace {
// The breadth and depth of the local search. Chosen by hand.
constexpr int kNeighbours = 8, kLongestChain = 6;
constexpr int kBreadth[kLongestChain] = {5, 3, 1, 1, 1, 1};
constexpr double kLeastGain = 1e-7;
}  // namespace

TourSearch::TourSearch(int cities, std::vector<double> distances)
    : cities_(cities), distances_(std::move(distances)), place_(cities), is_awake_(cities) {}

void TourSearch::start() {
  std::vector<int> others;
  for (int city = 0; city < cities_; ++city) {
    others.clear();
    for (int other = 0; other < cities_; ++other) {
      if (other != city) others.push_back(other);
    }
    const int count = std::min(kNeighbours, cities_ - 1);
    std::ranges::partial_sort(others, others.begin() + count, {},
                              [&](int other) { return std::pair(distance(city, other), other); });
    nearest_.add(std::span(others).first(count));
  }
  tour_.resize(cities_);
  std::iota(tour_.begin(), tour_.end(), 0);
  for (auto next = tour_.begin() + 1; next != tour_.end(); ++next) {
    const auto from_last = [&](int city) { return distance(next[-1], city); };
    std::iter_swap(next, std::ranges::min_element(next, tour_.end(), {}, from_last));
  }
  for (int i = 0; i < cities_; ++i) {
    place_[tour_[i]] = i;
    wake(tour_[i]);
  }
  descend();
  best_ = tour_;
  excess_ = 0;
}

void TourSearch::wake(int city) {
  if (!std::exchange(is_awake_[city], true)) awake_.push_back(city);
}

void TourSearch::exchange(int a, int b, int c, int d) {
  const bool forward = step(a, true) == b;
  int from = place_[forward ? b : c], to = place_[forward ? c : b];
  int count = (to - from + cities_) % cities_ + 1;
  if (2 * count > cities_) {
    from = place_[forward ? d : a];
    to = place_[forward ? a : d];
    count = cities_ - count;
  }
  for (; count > 1; count -= 2) {
    std::swap(tour_[from], tour_[to]);
    place_[tour_[from]] = from;
    place_[tour_[to]] = to;
    from = from + 1 == cities_ ? 0 : from + 1;
    to = to == 0 ? cities_ - 1 : to - 1;
  }
}

// The edge base-loose is to go; `gain` counts it as gone.
bool TourSearch::extend_chain(int base, int loose, double gain, int depth) {
  int tried = 0;
  for (const int joined : nearest_[loose]) {
    const double left = gain - distance(loose, joined);
    if (left <= 0 || tried == kBreadth[depth]) break;
    const int freed = step(joined, step(base, true) != loose);
    const std::pair<int, int> cut = std::minmax(joined, freed);
    if (joined == base || freed == loose || std::ranges::find(added_, cut) != added_.end())
      continue;
    ++tried;
    const double open = left + distance(joined, freed), closed = open - distance(freed, base);
    if (closed <= kLeastGain && depth + 1 == kLongestChain) continue;
    exchange(base, loose, freed, joined);
    added_.emplace_back(std::minmax(loose, joined));
    const bool improved = closed > kLeastGain || extend_chain(base, freed, open, depth + 1);
    added_.pop_back();
    if (improved) {
      if (closed > kLeastGain) excess_ -= closed;
      for (int city : {base, loose, joined, freed}) wake(city);
      return true;
    }
    exchange(base, freed, loose, joined);
  }
  return false;
}

void TourSearch::descend() {
  // The cap only matters where rounding makes moves that gain nothing look like gains.
  for (int moves = 0; !awake_.empty() && moves < 100 * cities_; ++moves) {
    const int base = awake_.back();
    awake_.pop_back();
    is_awake_[base] = false;
    for (const bool forward : {true, false}) {
      const int loose = step(base, forward);
      if (extend_chain(base, loose, distance(base, loose), 0)) break;
    }
  }
}

void TourSearch::kick() {
  std::rotate(tour_.begin(), tour_.begin() + random_() % cities_, tour_.end());
  const auto stretch = [&] {
    return 1 + static_cast<int>(random_() % std::min(50, (cities_ - 2) / 3));
  };
  const int second = 1 + stretch(), third = second + stretch(), end = third + stretch();
  const auto cut_length = [&](std::initializer_list<int> places) {
    double sum = 0;
    for (int place : places) {
      sum += distance(tour_[place - 1], tour_[place]);
      wake(tour_[place - 1]);
      wake(tour_[place]);
    }
    return sum;
  };
  // Three neighbouring stretches come back in the opposite order.
  excess_ -= cut_length({1, second, third, end});
  std::rotate(tour_.begin() + 1, tour_.begin() + second, tour_.begin() + third);
  std::rotate(tour_.begin() + 1, tour_.begin() + third, tour_.begin() + end);
  excess_ += cut_length({1, 1 + end - third, 1 + end - second, end});
  for (int i = 0; i < cities_; ++i) place_[tour_[i]] = i;
}

const std::vector<int>& TourSearch::improve(int kicks) {
  if (tour_.empty()) start();
  for (int i = 0; i < kicks && cities_ >= 8; ++i) {
    kick();
    descend();
    if (excess_ <= 0) {
      best_ = tour_;
    } else {
      tour_ = best_;
    }
    excess_ = 0;
  }
  return best_;
}

}  // namespace ddnlp

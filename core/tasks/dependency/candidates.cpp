#include "tasks/dependency/candidates.hpp"

#include "engine/factor.hpp"

namespace ddnlp::dependency {

namespace {

double count_chains(const Arcs& arcs, Kinds kinds) {
  double total = 0;
  for (int h = 1; h <= arcs.words; ++h) {
    const double above = length(arcs.entering[h]);
    for (const int side : {kRight, kLeft}) {
      const double k = length(arcs.leaving(h, side)), pairs = (k + 2) * (k + 1) / 2;
      total += kinds.has(kSibling) * pairs + kinds.has(kGrandparent) * above * k +
               kinds.has(kGrandSibling) * above * pairs + kinds.has(kTriSibling) * pairs * k / 3;
    }
  }
  return total;
}

}  // namespace

double Candidates::count(const Arcs& arcs, Kinds kinds) {
  // A pair of arcs becomes a factor or a hyperedge, which takes the room of many scores. Chosen by
  // hand.
  constexpr double kPairCost = 32, kBigramCost = 8;
  double total = arcs.size() + count_chains(arcs, kinds);
  for (int word = 1; word <= arcs.words; ++word) {
    const double below = length(arcs.leaving(word, kRight)) + length(arcs.leaving(word, kLeft));
    total += kinds.has(kAnySibling) * kPairCost * below * below / 2;
    total += kinds.has(kHeadBigram) * kBigramCost * length(arcs.entering[word - 1]) *
             length(arcs.entering[word]);
  }
  return total;
}

Candidates::Candidates(Arcs allowed, Kinds scored, const PartScorer& scorer)
    : arcs(std::move(allowed)),
      kinds(scored),
      arc_scores(arcs.size()),
      non_projective(kinds.has(kNonProjective) ? arcs.size() : 0),
      chains(arcs.words + 1) {
  PartRequests requests(scorer);
  for (int arc = 0; arc < arcs.size(); ++arc) {
    const int h = arcs.heads[arc], m = arcs.dependents[arc];
    requests.add({kArc, {h, m}}, arc_scores[arc]);
    if (kinds.has(kNonProjective)) requests.add({kNonProjective, {h, m}}, non_projective[arc]);
  }
  // The chains point into this, so it must never move.
  chain_scores_.reserve(static_cast<std::size_t>(count_chains(arcs, kinds)) + 2);
  std::vector<std::size_t> ends{0};
  for (int chain = 0; chain < 2 * arcs.words; ++chain) {
    score_chain(1 + chain / 2, chain % 2, requests);
    ends.push_back(chain_scores_.size());
  }
  score_pairs(requests);
  const int side = kinds.has(kPath) ? arcs.words + 1 : 0;
  paths.resize(side * side);
  for (int h = 1; h < side; ++h) {
    for (int m = 1; m < side; ++m) {
      if (h != m) requests.add({kPath, {h, m}}, paths[h * side + m]);
    }
  }
  requests.finish();
  for (int chain = 0; chain < 2 * arcs.words; ++chain) {
    double& highest = chains[1 + chain / 2][chain % 2].highest;
    for (auto at = ends[chain]; at < ends[chain + 1]; ++at) {
      highest = std::max(highest, chain_scores_[at]);
    }
  }
}

void Candidates::score_chain(int h, int side, PartRequests& requests) {
  const auto leaving = arcs.leaving(h, side);
  Chain& chain = chains[h][side];
  chain.arcs = length(leaving);
  const auto word = [&](int state) {
    if (state == chain.stop()) return stop_word(arcs.words, side);
    return state == 0 ? h : arcs.dependents[leaving[state - 1]];
  };
  const auto next = [&] { return chain_scores_.data() + chain_scores_.size(); };
  const auto add = [&](const Part& part, bool is_cycle = false) {
    chain_scores_.push_back(kForbidden);
    if (!is_cycle) requests.add(part, chain_scores_.back());
  };
  const auto for_each_pair = [&](int last, auto visit) {
    for (int b = 1; b <= last; ++b) {
      for (int a = 0; a < b; ++a) visit(word(a), word(b));
    }
  };
  if (kinds.has(kSibling)) {
    chain.siblings = next();
    for_each_pair(chain.stop(), [&](int s, int m) { add({kSibling, {h, s, m}}); });
  }
  if (kinds.has(kGrandparent)) {
    chain.grandparents = next();
    for (const int above : arcs.entering[h]) {
      for (const int arc : leaving) {
        const int g = arcs.heads[above], m = arcs.dependents[arc];
        add({kGrandparent, {g, h, m}}, g == m);
      }
    }
  }
  if (kinds.has(kGrandSibling)) {
    chain.grand_siblings = next();
    for (const int above : arcs.entering[h]) {
      for_each_pair(chain.stop(), [&, g = arcs.heads[above]](int s, int m) {
        add({kGrandSibling, {g, h, s, m}}, g == s || g == m);
      });
    }
  }
  if (kinds.has(kTriSibling)) {
    chain.tri_siblings = next();
    for (int c = 2; c <= chain.stop(); ++c) {
      for_each_pair(c - 1, [&](int t, int s) { add({kTriSibling, {h, t, s, word(c)}}); });
    }
  }
}

void Candidates::score_pairs(PartRequests& requests) {
  for (int h = 1; h <= arcs.words && kinds.has(kAnySibling); ++h) {
    for (int m = 2; m <= arcs.words; ++m) {
      for (int s = 1; s < m && arcs.find(h, m) >= 0; ++s) {
        if (arcs.find(h, s) >= 0) any_siblings.push_back({arcs.find(h, s), arcs.find(h, m), 0});
      }
    }
  }
  for (auto& [left, arc, score] : any_siblings) {
    const Part part{kAnySibling, {arcs.heads[arc], arcs.dependents[left], arcs.dependents[arc]}};
    requests.add(part, score);
  }
  for (int m = 2; m <= arcs.words && kinds.has(kHeadBigram); ++m) {
    for (const int arc : arcs.entering[m]) {
      for (const int before : arcs.entering[m - 1]) head_bigrams.push_back({before, arc, 0});
    }
  }
  for (auto& [before, arc, score] : head_bigrams) {
    requests.add({kHeadBigram, {arcs.heads[before], arcs.heads[arc], arcs.dependents[arc]}}, score);
  }
}

std::vector<char> reachable(const Arcs& arcs) {
  const int side = arcs.words + 1;
  std::vector<char> reaches(side * side);
  for (int arc = 0; arc < arcs.size(); ++arc) {
    reaches[arcs.heads[arc] * side + arcs.dependents[arc]] = true;
  }
  for (int via = 1; via < side; ++via) {
    for (int h = 0; h < side; ++h) {
      if (!reaches[h * side + via]) continue;
      for (int m = 1; m < side; ++m) reaches[h * side + m] |= reaches[via * side + m];
    }
  }
  return reaches;
}

}  // namespace ddnlp::dependency

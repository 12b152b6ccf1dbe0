#include "tasks/align/joint.hpp"

#include <numeric>

#include "tasks/align/link_set.hpp"

namespace ddnlp::align {

Chains score_chains(const Model& model, Sentences pair, const Scoring& scoring) {
  Chains chains;
  std::array<std::vector<double>, 2> departures;
  const std::array generated{pair.target, pair.source};
  for (const int direction : {kForward, kReverse}) {
    Chain& chain = chains[direction];
    const Jumps& jumps = model.jumps[direction];
    chain.words = length(generated[direction]);
    chain.width = length(generated[1 - direction]);
    chain.link.resize(chain.words * chain.width);
    chain.adjacent.resize(scoring.adjacent ? chain.link.size() : 0);
    chain.null.reserve(chain.words);
    for (const Word& word : generated[direction]) {
      chain.null.push_back(std::log(double{word.null}));
    }
    chain.jumps.reserve(2 * chain.width + 3);
    for (int d = -chain.width - 1; d <= chain.width + 1; ++d) {
      chain.jumps.push_back(jumps.logs[jumps.bucket(d)]);
    }
    // Each position that is linked to is left once, so its link can pay for normalising the jump.
    jumps.totals(chain.width, departures[direction]);
    for (double& total : departures[direction]) total = scoring.link_bonus - std::log(total);
  }
  const auto put = [&](int direction, int word, int position, double ratio) {
    Chain& chain = chains[direction];
    const int part = word * chain.width + position;
    const double score = std::log(ratio);
    chain.link[part] = score + departures[direction][position + 1];
    if (scoring.adjacent) {
      chain.adjacent[part] = scoring.adjacent_weight * score - scoring.adjacent_penalty;
    }
  };
  run_vectorized([&] {
    model.ratios<double>(pair, [&](int i, int j, double forward, double reverse) {
      put(kForward, j, i, forward);
      put(kReverse, i, j, reverse);
    });
  });
  return chains;
}

// Neither change alters the score of links that both directions accept, and both make the
// directions agree sooner.
Joint::Joint(Chains chains) : chains_(std::move(chains)) {
  auto& [forward, reverse] = chains_;
  for (int i = 0; i < sources(); ++i) {
    for (int j = 0; j < targets(); ++j) {
      // Give a link the same gain over no link in both directions.
      const int f = j * sources() + i, r = i * targets() + j;
      const double shift =
          ((reverse.link[r] - reverse.null[i]) - (forward.link[f] - forward.null[j])) / 2;
      forward.link[f] += shift;
      reverse.link[r] -= shift;
      if (forward.adjacent.empty()) continue;
      forward.adjacent[f] += shift;
      reverse.adjacent[r] -= shift;
    }
  }
  // One-to-one links never stay at a position.
  for (Chain& chain : chains_) {
    if (chain.adjacent.empty()) chain.jumps[chain.width + 1] = std::ranges::min(chain.jumps);
  }
}

std::shared_ptr<Factor> Joint::factor(int direction) const {
  return std::make_shared<ChainFactor>(
      std::shared_ptr<const Chain>(shared_from_this(), &chains_[direction]));
}

double Joint::score(std::span<const int> parts) const {
  LinkSet links(chains_);
  for (const int part : parts) {
    if (!links.add(part / targets(), part % targets())) return kForbidden;
  }
  return links.exact_score();
}

void Joint::add_repair(Problem& problem) const {
  problem.repair = [owner = shared_from_this(), climber = Climber(chains_, problem.fixed)](
                       std::span<const double> marginals) mutable {
    return climber.propose(marginals);
  };
}

Problem Joint::problem() const {
  const int parts = sources() * targets();
  Problem problem;
  problem.scores.assign(parts, 0);
  problem.fixed.assign(parts, Fix::kFree);
  std::vector<int> scope(parts);
  for (int j = 0; j < targets(); ++j) {
    for (int i = 0; i < sources(); ++i) scope[j * sources() + i] = i * targets() + j;
  }
  problem.add_factor(factor(kForward), scope);
  std::iota(scope.begin(), scope.end(), 0);
  problem.add_factor(factor(kReverse), scope);
  add_repair(problem);
  return problem;
}

}  // namespace ddnlp::align

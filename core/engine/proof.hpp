// The log from which proofs are written; docs/proofs.md says what the steps mean.
//
// It holds no fixings and no thresholds. A checker knows the final bound, which is at least every
// threshold that the search had, and so it drops at each dual point all that the search did.
#pragma once

#include <cstdint>
#include <deque>
#include <span>
#include <string>
#include <vector>

#include "engine/factor.hpp"

namespace ddnlp {

struct ProofNode;

struct ProofComponent {
  double bound;
  ProofNode* node;  // Null while nothing shows the bound.
  std::vector<int> parts, rows;
};

struct Clusters {
  std::vector<int> members;          // Factors.
  std::vector<Lists<int>> patterns;  // By member: the parts that are on in each of its answers.
  Lists<int> factors;                // By cluster.
};

struct ProofStep {
  enum class Kind { kDual, kSplit, kEliminate, kComponents, kClusters, kEnd };

  Kind kind;
  double bound = kInfinity;  // What it shows of its branch.
  std::vector<std::uint8_t> mask{};
  std::vector<double> values{};
  std::vector<int> parts{};  // The one to split on, or the order of elimination.
  std::vector<ProofComponent> components{};
  std::shared_ptr<const Clusters> clusters{};
};

// A branch: steps that narrow or bound it, and its halves if it was split.
struct ProofNode {
  std::vector<ProofStep> steps;
  int part = -1;
  ProofNode *off = nullptr, *on = nullptr;
};

class ProofLog {
 public:
  ProofNode* new_node() { return &nodes_.emplace_back(); }
  void add(ProofNode* node, ProofStep step);
  [[nodiscard]] bool is_full() const;

  // Takes out, in preorder, just the steps that it needs to show `bound`.
  static std::vector<ProofStep> take_steps(ProofNode* root, double bound);

 private:
  std::deque<ProofNode> nodes_;
  std::size_t bytes_ = 0;
};

std::string base64(std::span<const std::byte> bytes);

}  // namespace ddnlp

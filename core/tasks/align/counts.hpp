// The expected counts of one EM pass. They are integers, in units of 1 / kCountScale, so that
// their sums do not depend on the order in which threads, or machines, add them.
#pragma once

#include <mutex>

#include "tasks/align/model.hpp"

namespace ddnlp::align {

inline constexpr float kCountScale = 1 << 20;

struct Pass {
  bool hmm;   // Or else IBM Model 1.
  int level;  // Whose units are counted.
  // Multiplies each direction's posterior by the other's (Liang, Taskar and Klein, 2006), to which
  // this share of its two neighbours is added, so that one word can learn to link to two.
  bool agree;
  float neighbours;
  float least;  // A link that counts for less in both directions together is left out.
};

class Counts {
 public:
  // Threads may call this at once.
  void add(const Model& model, const Pass& pass, std::span<const Sentences> block);

  // Rows of (key, forward count, reverse count), in no set order. The tables are emptied.
  std::vector<std::int64_t> take_links();
  // By direction, then bucket.
  [[nodiscard]] const std::vector<std::int64_t>& jumps() const { return jumps_; }

 private:
  // Small tables keep a batch of additions in the cache, and threads out of each other's way.
  static constexpr int kShards = 64;
  struct Shard {
    std::mutex mutex;
    PairTable table;
  };
  using Batches = std::array<std::vector<PairTable::Entry>, kShards>;

  void flush(Batches& batches);

  std::array<Shard, kShards> shards_;
  std::mutex jumps_mutex_;
  std::vector<std::int64_t> jumps_;
};

}  // namespace ddnlp::align

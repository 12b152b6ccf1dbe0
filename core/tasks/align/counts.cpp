#include "tasks/align/counts.hpp"

#include "tasks/align/each_where.hpp"
#include "tasks/align/posteriors.hpp"

namespace ddnlp::align {

namespace {
constexpr int kCellsPerFlush = 100'000, kFirstBatch = 512, kPrefetchDistance = 8;

std::int64_t fixed_point(double count) { return static_cast<std::int64_t>(count * kCountScale); }

float support(Lattice& other, int word, int position, float neighbours) {
  return other.at(word, position) +
         neighbours * (other.at(word, position - 1) + other.at(word, position + 1));
}
}  // namespace

void Counts::add(const Model& model, const Pass& pass, std::span<const Sentences> block) {
  const std::size_t buckets = model.jumps[kForward].weights.size();
  std::vector<std::int64_t> jumps(2 * buckets);
  Posteriors posteriors;
  Batches batches;
  for (auto& batch : batches) batch.reserve(kFirstBatch);
  // A word's posteriors add up to 1 at most, so support raises no count, but for rounding.
  const float least_posterior = 0.99F * pass.least / std::max(1.0F, pass.neighbours);
  int waiting = 0;
  for (const Sentences& pair : block) {
    posteriors.compute(model, pair, pass.hmm);
    const auto is_likely = [&](int i, int j) {
      return posteriors.forward.at(j, i) + posteriors.reverse.at(i, j) >= least_posterior;
    };
    each_where(length(pair.source), length(pair.target), is_likely, [&](int i, int j) {
      float forward = posteriors.forward.at(j, i), reverse = posteriors.reverse.at(i, j);
      if (pass.agree) {
        forward *= support(posteriors.reverse, i, j, pass.neighbours);
        reverse *= support(posteriors.forward, j, i, pass.neighbours);
      }
      if (!(forward + reverse >= pass.least)) return;
      const PairKey key = Model::key(pair.source[i], pair.target[j], pass.level);
      batches[(scramble(key) >> 28) % kShards].push_back(
          {key, fixed_point(forward), fixed_point(reverse)});
      if (++waiting % kCellsPerFlush == 0) flush(batches);
    });
    for (std::size_t b = 0; pass.hmm && b < buckets; ++b) {
      jumps[b] += fixed_point(posteriors.forward.jump_counts()[b]);
      jumps[buckets + b] += fixed_point(posteriors.reverse.jump_counts()[b]);
    }
  }
  flush(batches);
  const std::scoped_lock lock(jumps_mutex_);
  jumps_.resize(jumps.size());
  for (std::size_t b = 0; b < jumps.size(); ++b) jumps_[b] += jumps[b];
}

void Counts::flush(Batches& batches) {
  // The first round skips the shards that another thread holds.
  for (const bool wait : {false, true}) {
    for (int s = 0; s < kShards; ++s) {
      auto& batch = batches[s];
      if (batch.empty()) continue;
      std::unique_lock lock(shards_[s].mutex, std::try_to_lock);
      if (!lock && !wait) continue;
      if (!lock) lock.lock();
      PairTable& table = shards_[s].table;
      for (int k = 0; k < length(batch); ++k) {
        __builtin_prefetch(
            table.home(batch[std::min(k + kPrefetchDistance, length(batch) - 1)].key));
        table.add(batch[k]);
      }
      batch.clear();
    }
  }
}

std::vector<std::int64_t> Counts::take_links() {
  std::size_t size = 0;
  for (const Shard& shard : shards_) size += shard.table.size();
  std::vector<std::int64_t> rows;
  rows.reserve(3 * size);
  for (Shard& shard : shards_) {
    for (const auto& [key, forward, reverse] : shard.table.entries()) {
      if (key == kNoPair) continue;
      rows.insert(rows.end(), {static_cast<std::int64_t>(key), forward, reverse});
    }
    shard.table = PairTable();
  }
  return rows;
}

}  // namespace ddnlp::align

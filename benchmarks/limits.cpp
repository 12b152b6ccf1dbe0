// Prints what one core can do a second when nothing else is in its way. bench_loops.py builds it.
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <vector>

namespace {

using Vector [[gnu::vector_size(32)]] = float;
volatile float sink;

// The best of five timings of `repeats` calls, each of which does `work`.
void report(const char* name, double work, int repeats, auto call) {
  double fastest = 1e9;
  for (int trial = 0; trial < 5; ++trial) {
    const std::clock_t start = std::clock();
    for (int i = 0; i < repeats; ++i) {
      call();
      asm volatile("" ::: "memory");
    }
    fastest = std::min(fastest, 1.0 * (std::clock() - start) / CLOCKS_PER_SEC);
  }
  std::printf("%s %g\n", name, work * repeats / fastest);
}

// Both operands come from the first-level cache.
void vectors(const char* name, auto step) {
  constexpr int kSize = 512, kChains = 8;
  const std::vector<Vector> left(kSize, Vector{} + sink), right(kSize, Vector{} + sink);
  Vector kept[kChains] = {};
  report(name, kSize, 400'000, [&] {
    for (int i = 0; i < kSize; i += kChains) {
      for (int c = 0; c < kChains; ++c) kept[c] = step(kept[c], left[i + c], right[i + c]);
    }
  });
  for (const Vector& chain : kept) sink = chain[0];
}

}  // namespace

int main() {
  vectors("add-max", [](Vector best, Vector a, Vector b) { return best > a + b ? best : a + b; });
  vectors("multiply-add", [](Vector sum, Vector a, Vector b) { return sum + a * b; });

  constexpr std::uint32_t kBytes = 1 << 22, kDraws = 1 << 20;
  const std::vector<std::uint8_t> table(kBytes, static_cast<std::uint8_t>(sink));
  const auto place = [](std::uint32_t key) { return (key * 0x9E3779B97F4A7C15 >> 40) % kBytes; };
  report("independent-look-ups", kDraws, 50, [&] {
    std::uint32_t sum = 0;
    for (std::uint32_t i = 0; i < kDraws; ++i) sum += table[place(i)];
    sink = static_cast<float>(sum);
  });

  std::vector<char> from(1 << 18, 1), to(from.size());
  report("bytes", 2.0 * from.size(), 10'000,
         [&] { std::memcpy(to.data(), from.data(), from.size()); });
  sink = to.back();
}

#pragma once

namespace ddnlp {

// Runs `work`, compiled for AVX2 if the processor has it. Sums keep their order, so the
// results are the same on every processor.
#if defined(__x86_64__)
template <class Work>
[[gnu::target("avx2,popcnt"), gnu::flatten]] void run_with_avx2(Work& work) {
  work();
}
#endif

template <class Work>
void run_vectorized(Work work) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2")) return run_with_avx2(work);
#endif
  work();
}

}  // namespace ddnlp

// How near the engine's single-precision loop comes to the processor's peak, on
// one core with AVX2. From the checkout:
//
//   g++ -std=c++17 -O2 tools/peak.cpp -o peak && ./peak
#include <immintrin.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <vector>

#include "../src/core/engine/single_points.h"

namespace {

constexpr std::size_t kProducts = 2000000000;

// Multiplications and additions alone, in twelve chains that stay in registers.
__attribute__((target("avx2,fma"))) void bare_products() {
  __m256 sums[12];
  __m256 factor = _mm256_set1_ps(0);
  for (__m256& sum : sums) sum = factor;
  asm volatile("" : "+x"(factor));
  for (std::size_t i = 0; i < kProducts / 96; ++i) {
#pragma GCC unroll 12
    for (__m256& sum : sums) {
      sum = _mm256_fmadd_ps(factor, factor, sum);
      asm volatile("" : "+x"(sum));
    }
  }
}

template <typename Work>
double seconds(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  const auto end = std::chrono::steady_clock::now();
  return std::chrono::duration<double>(end - start).count();
}

}  // namespace

int main() {
  using namespace conflocal;
  const Simd& simd = avx2::kLoops;
  for (const std::size_t dims : {2, 10, 50, 128, 1024}) {
    const std::vector<float> rows((dims + 3) * kSingleBlock, 0.01F);
    const std::vector<float> queries((dims + 1) * simd.strip, 0.01F);
    std::vector<float> out(3 * simd.strip);
    const std::size_t calls = kProducts / (dims * kSingleBlock * simd.strip);
    const auto weigh = [&] {
      for (std::size_t i = 0; i < calls; ++i) {
        simd.weigh_block(rows.data(), queries.data(), dims,
                         SinglePoints::chunk_for(dims), out.data());
      }
    };
    std::vector<double> shares(9);
    for (double& share : shares)
      share = seconds(bare_products) / seconds(weigh);
    std::sort(shares.begin(), shares.end());
    std::printf("%4zu columns: %.0f%% of peak\n", dims, 100 * shares[4]);
  }
}

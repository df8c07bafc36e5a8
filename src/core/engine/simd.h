// The engine's inner loops, compiled once for each instruction set and chosen
// at run time.
#ifndef CONFLOCAL_CORE_SIMD_H_
#define CONFLOCAL_CORE_SIMD_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "kernel.h"

// Our exponential rounds by adding and subtracting a large number, and sums are
// compensated. A compiler that may reorder arithmetic would undo both.
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "conflocal needs exact arithmetic: remove -ffast-math or -Ofast."
#endif

// MinGW's GCC cannot align the stack for wide vectors, and yet spills them by
// moves that demand it. Makevars.win defines CONFLOCAL_UNALIGNED_MOVES where it
// has told the assembler to replace those. tools/cross.sh checks the result.
#if defined(__x86_64__) && \
    (!defined(_WIN32) || defined(CONFLOCAL_UNALIGNED_MOVES))
#define CONFLOCAL_AVX
#endif
#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace conflocal {

// Coordinates are stored in packs: the first coordinate of eight rows, then
// their second, and so on. The loops then read one stream, and have no tail.
constexpr std::size_t kPack = 8;

// The number of queries that share one pass over the rows.
constexpr std::size_t kTile = 4;

// The side of the squares in which outer products are added up.
constexpr std::size_t kSquare = 24;

// The relative error of a rough weight is below this.
constexpr double kRoughError = 2e-7;

// Meets 2^r at the six Chebyshev nodes of [-1/2, 1/2]; highest power first.
constexpr std::array<double, 6> kPowerSeries{0.00133908633647, 0.00967603191832,
                                             0.0555035711422,  0.240221074853,
                                             0.693147188026,   1.00000007545};

// The single-precision pass keeps a sum for each block of this many rows.
constexpr std::size_t kSingleBlock = 64;
// The relative error of one rounding to single precision.
constexpr float kRounding = 0x1p-24F;
// The roundings in a block's sum of powers: 10 in a power, 5 on average from
// subtracting the block's highest exponent, 14 in adding, and 13 in rescaling.
constexpr float kSumRoundings = 42;
// Lower powers of two are raised to this, so that no product underflows.
constexpr float kLeastPower = -50;

constexpr std::size_t divide_up(std::size_t count, std::size_t size) {
  return (count + size - 1) / size;
}

// Some rows of a matrix that is stored a row at a time.
struct Rows {
  const double* data;
  std::size_t count;
  std::size_t stride;
};

struct Simd {
  const char* name;
  // Distances from a query to `packs` packs of rows.
  void (*distances)(const Kernel& kernel, const double* rows, std::size_t packs,
                    std::size_t dims, const double* query, double* out);
  // The same for kTile queries: Euclidean, unless given a box's `scales`.
  void (*tile_distances)(const double* rows, std::size_t packs,
                         std::size_t dims, const double* const* queries,
                         const double* scales, double* const* out);
  // Turns distances into weights, perhaps in place, and returns their sum. A
  // kernel with tails is divided by its value at the distance `base`.
  double (*to_weights)(const Kernel& kernel, double base,
                       const double* distances, double* out, std::size_t packs);
  // The same, but a kernel with tails is only within kRoughError.
  double (*to_rough_weights)(const Kernel& kernel, double base,
                             const double* distances, double* out,
                             std::size_t packs);
  double (*smallest)(const double* values, std::size_t packs);
  // Adds `weights` to `weight_sums`, and them times `own` to `value_sums`.
  // Returns their dot product with `values`.
  double (*share_weights)(const double* weights, const double* values,
                          double own, double* weight_sums, double* value_sums,
                          std::size_t packs);
  // Updates three packs in `found`: the sums of weight times value, the largest
  // weights, and the largest of those products.
  void (*add_terms)(const double* weights, const double* values,
                    std::size_t packs, double* found);
  // Adds to `out`, times `sign`, the dot products of `length` between each of
  // the rows of `a` and each of those of `b`.
  void (*add_dots)(Rows a, Rows b, std::size_t length, double sign, double* out,
                   std::size_t out_stride);
  // Adds to a square of `out`, times `sign`, the outer products of `count`
  // vectors in `a` with those in `b`. Each vector has kSquare elements.
  void (*add_square)(const double* a, const double* b, std::size_t count,
                     double sign, double* out, std::size_t out_stride);
  // Solves L v = x in place for kSquare right sides, with L the lower triangle
  // of `root`. `sides` has the first element of each, then the second, and so
  // on.
  void (*solve_panel)(Rows root, double* sides);
  // Turns squared distances r^2 into the Matern kernel (1 + r) exp(-r) in
  // place, and writes exp(-r) to `decay` unless that is null.
  void (*to_matern)(double* values, double* decay, std::size_t packs);

  // The number of queries that single precision takes at once.
  std::size_t strip;
  // `rows` is a block: its coordinates a column at a time, then the radii, the
  // constant terms and the squared radii. `queries` is a strip: its coordinates
  // likewise, then the slacks, error * |A|. Writes three strips to `out`: the
  // highest exponent, the sum of weights beside that one, and the sum of weight
  // times squared radius.
  void (*weigh_block)(const float* rows, const float* queries, std::size_t dims,
                      std::size_t chunk, float* out);
  // Puts `count` such results on the scale of each query's `highest` exponent.
  // The two sums become an upper bound on the weight, and its largest excess.
  void (*bound_blocks)(float* blocks, std::size_t count, const float* slacks,
                       float error, float* highest);
};

// What every processor of its kind has.
namespace portable {
#define CONFLOCAL_TARGET
using Vector = double __attribute__((vector_size(16)));
using Bits = std::uint64_t __attribute__((vector_size(16)));
using Singles = float __attribute__((vector_size(16)));
using SingleBits = std::uint32_t __attribute__((vector_size(16)));
#if defined(__SSE2__)
inline Vector root(Vector x) { return _mm_sqrt_pd(x); }
inline Vector least(Vector a, Vector b) { return _mm_min_pd(a, b); }
inline Vector most(Vector a, Vector b) { return _mm_max_pd(a, b); }
inline Singles root(Singles x) { return _mm_sqrt_ps(x); }
inline Singles least(Singles a, Singles b) { return _mm_min_ps(a, b); }
inline Singles most(Singles a, Singles b) { return _mm_max_ps(a, b); }
constexpr const char* kName = "portable";
#elif defined(__aarch64__)
inline Vector root(Vector x) { return vsqrtq_f64(x); }
inline Vector least(Vector a, Vector b) { return vminnmq_f64(a, b); }
inline Vector most(Vector a, Vector b) { return vmaxnmq_f64(a, b); }
inline Singles root(Singles x) { return vsqrtq_f32(x); }
inline Singles least(Singles a, Singles b) { return vminnmq_f32(a, b); }
inline Singles most(Singles a, Singles b) { return vmaxnmq_f32(a, b); }
constexpr const char* kName = "NEON";
#else
constexpr const char* kName = "portable";
inline Vector root(Vector x) {
  return Vector{std::sqrt(x[0]), std::sqrt(x[1])};
}
inline Singles root(Singles x) {
  return Singles{std::sqrt(x[0]), std::sqrt(x[1]), std::sqrt(x[2]),
                 std::sqrt(x[3])};
}
template <typename Lanes>
inline Lanes least(Lanes a, Lanes b) {
  return a < b ? a : b;
}
template <typename Lanes>
inline Lanes most(Lanes a, Lanes b) {
  return a > b ? a : b;
}
#endif
inline Vector splat(double x) { return Vector{x, x}; }
inline Singles splat(float x) { return Singles{x, x, x, x}; }
inline double lane_sum(Vector x) { return x[0] + x[1]; }
#include "simd_loops.h"
#undef CONFLOCAL_TARGET
}  // namespace portable

#ifdef CONFLOCAL_AVX
namespace avx2 {
#define CONFLOCAL_TARGET __attribute__((target("avx2,fma")))
using Vector = double __attribute__((vector_size(32)));
using Bits = std::uint64_t __attribute__((vector_size(32)));
using Singles = float __attribute__((vector_size(32)));
using SingleBits = std::uint32_t __attribute__((vector_size(32)));
CONFLOCAL_TARGET inline Singles root(Singles x) { return _mm256_sqrt_ps(x); }
CONFLOCAL_TARGET inline Singles least(Singles a, Singles b) {
  return _mm256_min_ps(a, b);
}
CONFLOCAL_TARGET inline Singles most(Singles a, Singles b) {
  return _mm256_max_ps(a, b);
}
CONFLOCAL_TARGET inline Singles splat(float x) { return _mm256_set1_ps(x); }
CONFLOCAL_TARGET inline Vector root(Vector x) { return _mm256_sqrt_pd(x); }
CONFLOCAL_TARGET inline Vector least(Vector a, Vector b) {
  return _mm256_min_pd(a, b);
}
CONFLOCAL_TARGET inline Vector most(Vector a, Vector b) {
  return _mm256_max_pd(a, b);
}
CONFLOCAL_TARGET inline Vector splat(double x) { return _mm256_set1_pd(x); }
CONFLOCAL_TARGET inline double lane_sum(Vector x) {
  const __m128d half = _mm256_castpd256_pd128(x) + _mm256_extractf128_pd(x, 1);
  return half[0] + half[1];
}
constexpr const char* kName = "AVX2";
#include "simd_loops.h"
#undef CONFLOCAL_TARGET
}  // namespace avx2

namespace avx512 {
#define CONFLOCAL_TARGET __attribute__((target("avx512f,avx512dq,avx2,fma")))
using Vector = double __attribute__((vector_size(64)));
using Bits = std::uint64_t __attribute__((vector_size(64)));
using Singles = float __attribute__((vector_size(64)));
using SingleBits = std::uint32_t __attribute__((vector_size(64)));
// Of the forms with no mask, GCC 12 warns that they read an unset value.
CONFLOCAL_TARGET inline Singles root(Singles x) {
  return _mm512_maskz_sqrt_ps(0xFFFF, x);
}
CONFLOCAL_TARGET inline Singles least(Singles a, Singles b) {
  return _mm512_maskz_min_ps(0xFFFF, a, b);
}
CONFLOCAL_TARGET inline Singles most(Singles a, Singles b) {
  return _mm512_maskz_max_ps(0xFFFF, a, b);
}
CONFLOCAL_TARGET inline Singles splat(float x) { return _mm512_set1_ps(x); }
CONFLOCAL_TARGET inline Vector root(Vector x) {
  return _mm512_maskz_sqrt_pd(0xFF, x);
}
CONFLOCAL_TARGET inline Vector least(Vector a, Vector b) {
  return _mm512_maskz_min_pd(0xFF, a, b);
}
CONFLOCAL_TARGET inline Vector most(Vector a, Vector b) {
  return _mm512_maskz_max_pd(0xFF, a, b);
}
CONFLOCAL_TARGET inline Vector splat(double x) { return _mm512_set1_pd(x); }
CONFLOCAL_TARGET inline double lane_sum(Vector x) {
  return avx2::lane_sum(_mm512_maskz_extractf64x4_pd(0xF, x, 0) +
                        _mm512_maskz_extractf64x4_pd(0xF, x, 1));
}
constexpr const char* kName = "AVX-512";
#include "simd_loops.h"
#undef CONFLOCAL_TARGET
}  // namespace avx512
#endif

// The loops that this build and this processor can run, the quickest last.
inline std::vector<const Simd*> runnable_simd() {
  std::vector<const Simd*> found{&portable::kLoops};
#ifdef CONFLOCAL_AVX
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    found.push_back(&avx2::kLoops);
    if (__builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq")) {
      found.push_back(&avx512::kLoops);
    }
  }
#endif
  return found;
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_SIMD_H_

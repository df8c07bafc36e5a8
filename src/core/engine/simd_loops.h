// The loops of `Simd`. simd.h includes this file once for each instruction set,
// after defining Vector and its few primitives, so it has no include guard.

constexpr std::size_t kLanes = sizeof(Vector) / sizeof(double);
constexpr std::size_t kVectors = kPack / kLanes;

CONFLOCAL_TARGET inline Vector load(const double* from) {
  Vector value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

CONFLOCAL_TARGET inline void store(double* to, Vector value) {
  std::memcpy(to, &value, sizeof value);
}

// `value` in the lanes where a <= b, and zero elsewhere.
CONFLOCAL_TARGET inline Vector where_at_most(Vector a, Vector b, Vector value) {
  return (Vector)((Bits)value & (Bits)(a <= b));
}

// Adding this rounds to a whole number, and leaves it in the lowest bits.
constexpr double kRound = 0x1.8p52;
constexpr double kLog2E = 0x1.71547652b82fep0;

// exp(x) for x <= 0, to a relative error of 1e-14: x = k log(2) + r, a Taylor
// series for exp(r), and k added straight to the exponent's bits.
CONFLOCAL_TARGET inline Vector exponential(Vector x) {
  constexpr double kLog2High = 0x1.62e42feep-1;
  constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
  const Vector rounded = x * kLog2E + kRound;
  const Vector k = rounded - kRound;
  const Vector r = (x - k * kLog2High) - k * kLog2Low;
  // Even and odd terms apart, to halve the chain of dependent operations.
  const Vector square = r * r;
  Vector even = square * (1.0 / 3628800) + 1.0 / 40320;
  Vector odd = square * (1.0 / 39916800) + 1.0 / 362880;
  even = even * square + 1.0 / 720;
  odd = odd * square + 1.0 / 5040;
  even = even * square + 1.0 / 24;
  odd = odd * square + 1.0 / 120;
  even = even * square + 1.0 / 2;
  odd = odd * square + 1.0 / 6;
  even = even * square + 1.0;
  odd = odd * square + 1.0;
  const Vector value = (Vector)((Bits)(odd * r + even) + ((Bits)rounded << 52));
  return where_at_most(splat(-kUnderflow), x, value);
}

// 2^x for x <= 0, to within kRoughError, in half the operations.
CONFLOCAL_TARGET inline Vector rough_power(Vector x) {
  const Vector rounded = x + kRound;
  const Vector r = x - (rounded - kRound);
  Vector series = splat(kPowerSeries[0]);
#pragma GCC unroll 5
  for (std::size_t i = 1; i < kPowerSeries.size(); ++i) {
    series = series * r + kPowerSeries[i];
  }
  const Vector value = (Vector)((Bits)series + ((Bits)rounded << 52));
  return where_at_most(splat(-kUnderflow * kLog2E), x, value);
}

// Differences are taken directly, not through norms and products, so a large
// common offset costs no precision and K(a, b) is exactly K(b, a). A non-zero
// kDims fixes the dimension, so that the loop over it unrolls.
template <std::size_t kQueries, std::size_t kDims, bool kBox>
CONFLOCAL_TARGET inline void distance_loop(const double* rows,
                                           std::size_t packs, std::size_t dims,
                                           const double* const* queries,
                                           const double* scales,
                                           double* const* out) {
  // As many running sums as there are registers to hold them.
  constexpr std::size_t kSpan = kQueries == 1 || kVectors < 2 ? kVectors : 2;
  if (kDims != 0) dims = kDims;
  for (std::size_t pack = 0; pack < packs; ++pack, rows += dims * kPack) {
    for (std::size_t lane = 0; lane < kPack; lane += kSpan * kLanes) {
      Vector sums[kQueries * kSpan];
#pragma GCC unroll 8
      for (Vector& sum : sums) sum = splat(0.0);
#pragma GCC unroll 2
      for (std::size_t j = 0; j < dims; ++j) {
#pragma GCC unroll 8
        for (std::size_t i = 0; i < kQueries * kSpan; ++i) {
          Vector step = load(rows + j * kPack + lane + i % kSpan * kLanes) -
                        splat(queries[i / kSpan][j]);
          if (kBox) step *= scales[j];
          sums[i] = kBox ? most(sums[i], step * step) : sums[i] + step * step;
        }
      }
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kQueries * kSpan; ++i) {
        store(out[i / kSpan] + pack * kPack + lane + i % kSpan * kLanes,
              sums[i]);
      }
    }
  }
}

CONFLOCAL_TARGET inline void distances(const Kernel& kernel, const double* rows,
                                       std::size_t packs, std::size_t dims,
                                       const double* query, double* out) {
  const double* scales = kernel.box_scales.data();
  if (kernel.shape == Shape::kBox) {
    distance_loop<1, 0, true>(rows, packs, dims, &query, scales, &out);
  } else if (dims == 2) {
    const double copy[] = {query[0], query[1]};  // Safe to keep in registers.
    query = copy;
    distance_loop<1, 2, false>(rows, packs, dims, &query, scales, &out);
  } else {
    distance_loop<1, 0, false>(rows, packs, dims, &query, scales, &out);
  }
}

CONFLOCAL_TARGET inline void tile_distances(const double* rows,
                                            std::size_t packs, std::size_t dims,
                                            const double* const* queries,
                                            const double* scales,
                                            double* const* out) {
  if (scales != nullptr) {
    distance_loop<kTile, 0, true>(rows, packs, dims, queries, scales, out);
  } else {
    distance_loop<kTile, 0, false>(rows, packs, dims, queries, scales, out);
  }
}

template <Shape kShape, bool kRough = false>
CONFLOCAL_TARGET inline double weight_loop(double base, double rate,
                                           const double* distances, double* out,
                                           std::size_t packs) {
  Vector total = splat(0.0);
  for (std::size_t pack = 0; pack < packs;
       ++pack, distances += kPack, out += kPack) {
    Vector sum = splat(0.0);
#pragma GCC unroll 4
    for (std::size_t lane = 0; lane < kPack; lane += kLanes) {
      Vector value = load(distances + lane);
      if (kShape == Shape::kGaussian || kShape == Shape::kLaplace) {
        if (kShape == Shape::kLaplace) value = root(value);
        value = kRough ? rough_power((base - value) * (rate * kLog2E))
                       : exponential((base - value) * rate);
      } else if (kShape == Shape::kEpanechnikov) {
        value = 1.0 - value * rate;
        value = where_at_most(splat(kTie), value, value);
      } else {
        value = where_at_most(value, splat(base), splat(1.0));
      }
      store(out + lane, value);
      sum = lane == 0 ? value : sum + value;
    }
    total += sum;
  }
  double result = 0;
  for (std::size_t lane = 0; lane < kLanes; ++lane) result += total[lane];
  return result;
}

template <bool kRough>
CONFLOCAL_TARGET inline double to_weights(const Kernel& kernel, double base,
                                          const double* distances, double* out,
                                          std::size_t packs) {
  const double h = kernel.bandwidth;
  switch (kernel.shape) {
    case Shape::kGaussian:
      return weight_loop<Shape::kGaussian, kRough>(base, 0.5 / (h * h),
                                                   distances, out, packs);
    case Shape::kLaplace:
      return weight_loop<Shape::kLaplace, kRough>(std::sqrt(base), 1 / h,
                                                  distances, out, packs);
    case Shape::kEpanechnikov:
      return weight_loop<Shape::kEpanechnikov>(0, 1 / (h * h), distances, out,
                                               packs);
    default:
      return weight_loop<Shape::kBall>(kernel.support(), 0, distances, out,
                                       packs);
  }
}

CONFLOCAL_TARGET inline double smallest(const double* values,
                                        std::size_t packs) {
  Vector best = splat(kInfinity);
  for (std::size_t pack = 0; pack < packs; ++pack, values += kPack) {
    Vector local = load(values);
#pragma GCC unroll 4
    for (std::size_t lane = kLanes; lane < kPack; lane += kLanes) {
      local = least(local, load(values + lane));
    }
    best = least(best, local);
  }
  double result = kInfinity;
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    result = best[lane] < result ? best[lane] : result;
  }
  return result;
}

CONFLOCAL_TARGET inline double share_weights(const double* weights,
                                             const double* values, double own,
                                             double* weight_sums,
                                             double* value_sums,
                                             std::size_t packs) {
  Vector total = splat(0.0);
  for (std::size_t at = 0; at < packs * kPack; at += kLanes) {
    const Vector weight = load(weights + at);
    total += weight * load(values + at);
    store(weight_sums + at, load(weight_sums + at) + weight);
    store(value_sums + at, load(value_sums + at) + weight * own);
  }
  return lane_sum(total);
}

CONFLOCAL_TARGET inline void add_terms(const double* weights,
                                       const double* values, std::size_t packs,
                                       double* found) {
  Vector kept[3 * kVectors];
  std::memcpy(kept, found, sizeof kept);
  for (std::size_t at = 0; at < packs * kPack; at += kPack) {
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kVectors; ++i) {
      const Vector weight = load(weights + at + i * kLanes);
      const Vector term = weight * load(values + at + i * kLanes);
      kept[i] += term;
      kept[kVectors + i] = most(kept[kVectors + i], weight);
      kept[2 * kVectors + i] = most(kept[2 * kVectors + i], term);
    }
  }
  std::memcpy(found, kept, sizeof kept);
}

CONFLOCAL_TARGET inline void to_matern(double* values, double* decay,
                                       std::size_t packs) {
  for (std::size_t at = 0; at < packs * kPack; at += kLanes) {
    const Vector distance = root(load(values + at));
    const Vector fallen = exponential(-distance);
    store(values + at, fallen + distance * fallen);
    if (decay != nullptr) store(decay + at, fallen);
  }
}

#include "matrix_loops.h"
#include "single_loops.h"

inline constexpr Simd kLoops{kName,
                             distances,
                             tile_distances,
                             to_weights<false>,
                             to_weights<true>,
                             smallest,
                             share_weights,
                             add_terms,
                             add_dots,
                             add_square,
                             solve_panel,
                             to_matern,
                             kStrip,
                             weigh_block,
                             bound_blocks};

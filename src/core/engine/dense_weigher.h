// Weighs every row of the query's group, in double precision. A rough look uses
// a cheaper exp(), and reports its error as missing weight.
#ifndef CONFLOCAL_CORE_DENSE_WEIGHER_H_
#define CONFLOCAL_CORE_DENSE_WEIGHER_H_

#include <algorithm>
#include <utility>
#include <vector>

#include "distance_tile.h"

namespace conflocal {

class DenseWeigher : public Weigher {
 public:
  DenseWeigher(const Points& points, const Kernel& kernel)
      : points_(points), kernel_(kernel), tile_(points, kernel) {}

  void preload(const Query* queries, std::size_t count) override {
    tile_.announce(queries, count);
  }

  const Weights& weigh(const Query& query, double reach) override {
    if (query.group < 0) return weights_ = Weights();
    const Node& root = points_.roots[query.group];
    const std::size_t size = root.packs() * kPack;
    const int* rows = points_.rows + root.begin * kPack;
    if (values_.size() < size) {
      values_.reset(size);
      block_sums_.resize(divide_up(size, kBlock));
    }
    weights_ = Weights{values_.data(), rows, size};
    weights_.block_sums = block_sums_.data();
    runs_.assign(1, {root.begin, root.end});
    weights_.runs = &runs_;

    double* distances = tile_.from(query);
    const int* found = std::lower_bound(rows, rows + size, query.skip);
    const bool skips = found < rows + size && *found == query.skip;
    double hidden = kInfinity;
    if (skips) std::swap(hidden, distances[found - rows]);
    fill(distances, query.relative ? base(distances) : 0, looks_roughly(reach));
    if (skips) std::swap(hidden, distances[found - rows]);
    return weights_;
  }

 private:
  // Rough looks are dropped once most have needed a closer one, as where all
  // weights are equal and the level falls on a row.
  bool looks_roughly(double reach) {
    if (rough_ && reach > kRoughReach) tally_.fail();
    rough_ = reach <= kRoughReach && kernel_.has_tails() && !tally_.is_futile();
    if (rough_) tally_.attempt();
    return rough_;
  }

  // Most queries show in their first block that no scaling is needed.
  double base(const double* distances) const {
    const auto smallest = [&](std::size_t size) {
      return points_.simd->smallest(distances, size / kPack);
    };
    return kernel_.is_remote(smallest(std::min(weights_.size, kBlock)))
               ? kernel_.base(smallest(weights_.size))
               : 0;
  }

  void fill(const double* distances, double base, bool rough) {
    const Simd& simd = *points_.simd;
    for (std::size_t slot = 0; slot < weights_.size; slot += kBlock) {
      weights_.total += block_sums_[slot / kBlock] =
          (rough ? simd.to_rough_weights : simd.to_weights)(
              kernel_, base, distances + slot, &values_[slot],
              std::min(kBlock, weights_.size - slot) / kPack);
    }
    weights_.log_scale = kernel_.exponent(base);
    if (rough) {
      weights_.missing = 2 * kRoughError * weights_.total;
      weights_.row_error = std::min(weights_.missing, 2 * kRoughError);
    }
  }

  const Points& points_;
  const Kernel& kernel_;
  DistanceTile tile_;
  Tally tally_;
  bool rough_ = false;  // Was the last look?
  Aligned<double> values_;
  std::vector<double> block_sums_;
  std::vector<PackRange> runs_;
  Weights weights_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_DENSE_WEIGHER_H_

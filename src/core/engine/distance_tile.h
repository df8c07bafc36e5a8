// The distances from a query to every slot of its group. Queries that were
// announced together share one pass over the rows.
#ifndef CONFLOCAL_CORE_DISTANCE_TILE_H_
#define CONFLOCAL_CORE_DISTANCE_TILE_H_

#include <algorithm>
#include <array>
#include <vector>

#include "points.h"
#include "weigher.h"

namespace conflocal {

class DistanceTile {
 public:
  DistanceTile(const Points& points, const Kernel& kernel)
      : points_(points), kernel_(kernel) {}

  // The queries that should share a pass. The more columns, the more it costs
  // to read the rows beside what it costs to keep the distances.
  static std::size_t size_for(const Points& points) {
    constexpr std::size_t kMostDistances = std::size_t{1} << 22;
    const std::size_t fitting = kMostDistances / points.size / kTile;
    const std::size_t tiles = std::min(points.dims / 16, fitting);
    return points.dims < 4 ? 1 : kTile * std::clamp<std::size_t>(tiles, 1, 8);
  }

  void announce(const Query* queries, std::size_t count) {
    announced_ = queries;
    announced_end_ = queries + count;
    held_ = held_end_ = queries;
  }

  // The caller may change the distances, if it then changes them back.
  double* from(const Query& query) {
    const auto same = [&](const Query& other) { return other.x == query.x; };
    const Query* found = std::find_if(held_, held_end_, same);
    if (found == held_end_) {
      found = std::find_if(announced_, announced_end_, same);
      if (found == announced_end_) {
        held_end_ = held_;
        measure(&query, 1);
        return distances_.data();
      }
      held_ = held_end_ = found;
      const Query* last = found + std::min<std::size_t>(announced_end_ - found,
                                                        size_for(points_));
      while (held_end_ < last && held_end_->group == query.group) ++held_end_;
      measure(held_, held_end_ - held_);
    }
    return &distances_[(found - held_) * slots_];
  }

 private:
  void measure(const Query* queries, std::size_t count) {
    constexpr std::size_t kCachedValues = 2048;  // Half of a first-level cache.
    const Node& root = points_.roots[queries->group];
    slots_ = root.packs() * kPack;
    distances_.reserve(count * slots_);
    const std::size_t step = divide_up(kCachedValues, kPack * points_.dims);
    const double* scales =
        kernel_.shape == Shape::kBox ? kernel_.box_scales.data() : nullptr;
    for (std::size_t pack = root.begin; pack < root.end; pack += step) {
      const std::size_t end = std::min(pack + step, root.end);
      double* first = &distances_[(pack - root.begin) * kPack];
      std::size_t i = 0;
      for (; i + kTile <= count; i += kTile) {
        std::array<const double*, kTile> x{};
        std::array<double*, kTile> out{};
        for (std::size_t j = 0; j < kTile; ++j) {
          x[j] = queries[i + j].x;
          out[j] = first + (i + j) * slots_;
        }
        points_.simd->tile_distances(points_.pack(pack), end - pack,
                                     points_.dims, x.data(), scales,
                                     out.data());
      }
      for (; i < count; ++i) {
        points_.distances(kernel_, pack, end, queries[i].x, first + i * slots_);
      }
    }
  }

  const Points& points_;
  const Kernel& kernel_;
  const Query* announced_ = nullptr;
  const Query* announced_end_ = nullptr;
  const Query* held_ = nullptr;  // Those whose distances are at hand.
  const Query* held_end_ = nullptr;
  std::size_t slots_ = 0;
  Aligned<double> distances_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_DISTANCE_TILE_H_

// Each row's sums over the other rows of its group, for points with no index.
//
// A kernel is symmetric, so each pair is weighed once and counts for both rows.
// The pairs are cut into square tiles. The tiles at one distance from the
// diagonal share no sums, so they can run on any threads, and the sums are
// added in the same order however many those are.
#ifndef CONFLOCAL_CORE_PAIR_SUMS_H_
#define CONFLOCAL_CORE_PAIR_SUMS_H_

#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "points.h"

namespace conflocal {

class PairSums {
 public:
  // The pairs of the slots from `down` with the earlier ones from `across`.
  struct Tile {
    std::size_t down;
    std::size_t across;
    std::size_t end;  // Of the group's slots.
  };

  // `values` and `lower` have an element for each row. The rows [0, lower) are
  // those that lie below it, and it is not among them.
  PairSums(const Points& points, const Kernel& kernel, const double* values,
           const int* lower)
      : points_(points),
        kernel_(kernel),
        lower_(lower),
        values_(points.roots.back().begin * kPack),
        earlier_(values_.size()),
        later_weights_(values_.size()),
        later_values_(values_.size()) {
    for (std::size_t slot = 0; slot < values_.size(); ++slot) {
      values_[slot] = values[points.rows[slot]];
    }
  }

  // The tiles that lie so many from the diagonal; none beyond the last.
  std::vector<Tile> tiles(std::size_t distance) const {
    std::vector<Tile> found;
    for (const Node& root : points_.roots) {
      const std::size_t end = root.end * kPack;
      for (std::size_t across = root.begin * kPack;
           across + distance * kSide < end; across += kSide) {
        found.push_back({across + distance * kSide, across, end});
      }
    }
    return found;
  }

  void add(const Tile& tile) {
    const std::size_t dims = points_.dims;
    const std::size_t width = std::min(kSide, tile.end - tile.across);
    std::size_t last = std::min(tile.down + kSide, tile.end);
    while (is_spare(last - 1)) --last;
    std::vector<double> x(kTile * dims);
    Aligned<double> distances(kTile * kSide);
    for (std::size_t first = tile.down; first < last; first += kTile) {
      std::array<const double*, kTile> queries{};
      std::array<double*, kTile> out{};
      for (std::size_t k = 0; k < kTile; ++k) {
        const std::size_t slot = std::min(first + k, last - 1);
        const double* from = points_.pack(slot / kPack) + slot % kPack;
        for (std::size_t j = 0; j < dims; ++j)
          x[k * dims + j] = from[j * kPack];
        queries[k] = &x[k * dims];
        out[k] = &distances[k * kSide];
      }
      points_.simd->tile_distances(
          points_.pack(tile.across / kPack), width / kPack, dims,
          queries.data(),
          kernel_.shape == Shape::kBox ? kernel_.box_scales.data() : nullptr,
          out.data());
      for (std::size_t slot = first; slot < std::min(first + kTile, last);
           ++slot) {
        add_row(slot, tile.across, width, out[slot - first]);
      }
    }
  }

  // Calls visit(row, its weight, its weight times value, its weight below).
  template <typename Visit>
  void for_rows(Visit visit) const {
    for (std::size_t slot = 0; slot < values_.size(); ++slot) {
      if (is_spare(slot)) continue;
      const Earlier& own = earlier_[slot];
      visit(points_.rows[slot], own.weight + later_weights_[slot],
            own.value + later_values_[slot], own.below);
    }
  }

 private:
  static constexpr std::size_t kSide = 256;

  struct Earlier {
    double weight = 0;
    double value = 0;
    double below = 0;
  };

  bool is_spare(std::size_t slot) const {
    return slot > 0 && points_.rows[slot] == points_.rows[slot - 1];
  }

  // `found` has the distances to `width` slots, and is turned into weights.
  void add_row(std::size_t slot, std::size_t across, std::size_t width,
               double* found) {
    const Simd& simd = *points_.simd;
    std::fill(found + std::min(width, slot - across), found + width, kInfinity);
    const std::size_t packs = width / kPack;
    const double weight = simd.to_weights(kernel_, 0, found, found, packs);
    Earlier& own = earlier_[slot];
    own.weight += weight;
    own.value += simd.share_weights(found, &values_[across], values_[slot],
                                    &later_weights_[across],
                                    &later_values_[across], packs);
    const int* rows = points_.rows + across;
    const int lower = lower_[points_.rows[slot]];
    if (rows[width - 1] < lower) {
      own.below += weight;
    } else if (rows[0] < lower) {
      const auto count = std::lower_bound(rows, rows + width, lower) - rows;
      own.below += std::accumulate(found, found + count, 0.0);
    }
  }

  const Points& points_;
  const Kernel& kernel_;
  const int* lower_;
  Aligned<double> values_;
  std::vector<Earlier> earlier_;
  Aligned<double> later_weights_;
  Aligned<double> later_values_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_PAIR_SUMS_H_

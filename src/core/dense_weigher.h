// Weighs every row of the query's group. A rough look uses a cheaper exp(), and
// reports its error as missing weight.
#ifndef CONFLOCAL_CORE_DENSE_WEIGHER_H_
#define CONFLOCAL_CORE_DENSE_WEIGHER_H_

#include <algorithm>
#include <array>
#include <vector>

#include "points.h"
#include "weigher.h"

namespace conflocal {

class DenseWeigher : public Weigher {
 public:
  DenseWeigher(const Points& points, const Kernel& kernel)
      : points_(points), kernel_(kernel) {}

  // In few dimensions the rows are cheap to read, and one query's weights stay
  // in the cache where a tile's would not.
  void preload(const Query* queries, std::size_t count) override {
    const bool shared =
        count == kTile && points_.dims >= 4 && kernel_.shape != Shape::kBox &&
        queries[0].group >= 0 &&
        std::all_of(queries, queries + count, [&](const Query& query) {
          return query.group == queries[0].group;
        });
    announced_ = shared ? queries : nullptr;
    for (Pass& pass : tile_) pass.query = Query();
  }

  const Weights& weigh(const Query& query, double reach) override {
    if (query.group < 0) return single_.weights = Weights();
    rough_ = reach <= kRoughReach && kernel_.has_tails();
    if (announced_ != nullptr) weigh_tile();
    const Weights* weights = nullptr;
    for (const Pass& pass : tile_) {
      if (pass.query.x == query.x && pass.query.skip == query.skip &&
          (rough_ || !pass.rough)) {
        weights = &pass.weights;
      }
    }
    if (weights == nullptr) weights = &weigh_alone(query, 0);
    // Far from all rows, measure from the nearest one instead.
    if (weights->total < 1e-100 && query.relative && kernel_.has_tails()) {
      const double nearest = nearest_distance(query);
      if (nearest < kInfinity) return weigh_alone(query, nearest);
      return single_.weights = Weights();
    }
    return *weights;
  }

 private:
  struct Pass {
    Query query;
    bool rough = false;
    std::size_t skipped_slot = 0;
    std::vector<double> values;
    std::vector<double> block_sums;
    Weights weights;
  };

  template <typename Visit>
  static void for_blocks(const Node& root, Visit visit) {
    constexpr std::size_t kPacks = kBlock / kPack;
    for (std::size_t pack = root.begin; pack < root.end; pack += kPacks) {
      visit(pack, std::min(kPacks, root.end - pack),
            (pack - root.begin) * kPack);
    }
  }

  void start(Pass& pass, const Query& query) const {
    const Node& root = points_.roots[query.group];
    const std::size_t size = root.packs() * kPack;
    const int* rows = points_.rows + root.begin * kPack;
    if (pass.values.size() < size) {
      pass.values.resize(size);
      pass.block_sums.resize(size / kBlock + 1);
    }
    pass.query = query;
    pass.rough = rough_;
    pass.skipped_slot = size;
    if (query.skip >= 0) {
      const int* found = std::lower_bound(rows, rows + size, query.skip);
      if (found < rows + size && *found == query.skip) {
        pass.skipped_slot = found - rows;
      }
    }
    pass.weights = Weights{pass.values.data(), rows, size};
    pass.weights.block_sums = pass.block_sums.data();
  }

  void finish_block(Pass& pass, std::size_t slot, std::size_t packs,
                    double base) const {
    if (pass.skipped_slot - slot < packs * kPack) {
      pass.values[pass.skipped_slot] = kInfinity;
    }
    const Simd& simd = *points_.simd;
    const double sum = (rough_ ? simd.to_rough_weights : simd.to_weights)(
        kernel_, base, &pass.values[slot], packs);
    pass.block_sums[slot / kBlock] = sum;
    pass.weights.total += sum;
    if (rough_) pass.weights.missing += 2 * kRoughError * sum;
  }

  void weigh_tile() {
    for (std::size_t i = 0; i < kTile; ++i) start(tile_[i], announced_[i]);
    const Node& root = points_.roots[announced_->group];
    announced_ = nullptr;
    for_blocks(
        root, [&](std::size_t pack, std::size_t packs, std::size_t slot) {
          std::array<const double*, kTile> x{};
          std::array<double*, kTile> out{};
          for (std::size_t i = 0; i < kTile; ++i) {
            x[i] = tile_[i].query.x;
            out[i] = tile_[i].values.data() + slot;
          }
          points_.simd->tile_distances(points_.pack(pack), packs, points_.dims,
                                       x.data(), out.data());
          for (Pass& pass : tile_) finish_block(pass, slot, packs, 0);
        });
  }

  const Weights& weigh_alone(const Query& query, double base) {
    start(single_, query);
    for_blocks(points_.roots[query.group],
               [&](std::size_t pack, std::size_t packs, std::size_t slot) {
                 points_.distances(kernel_, pack, pack + packs, query.x,
                                   &single_.values[slot]);
                 finish_block(single_, slot, packs, base);
               });
    single_.weights.log_scale = kernel_.exponent(base);
    return single_.weights;
  }

  double nearest_distance(const Query& query) {
    start(single_, query);
    const Node& root = points_.roots[query.group];
    double* distances = single_.values.data();
    points_.distances(kernel_, root.begin, root.end, query.x, distances);
    if (single_.skipped_slot < single_.weights.size) {
      distances[single_.skipped_slot] = kInfinity;
    }
    return points_.simd->smallest(distances, root.packs());
  }

  const Points& points_;
  const Kernel& kernel_;
  std::array<Pass, kTile> tile_;
  Pass single_;
  const Query* announced_ = nullptr;
  bool rough_ = false;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_DENSE_WEIGHER_H_

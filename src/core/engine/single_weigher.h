// Bounds the weight of each block of rows, in single precision. Only the block
// in which a quantile falls is weighed row by row, and that in double.
#ifndef CONFLOCAL_CORE_SINGLE_WEIGHER_H_
#define CONFLOCAL_CORE_SINGLE_WEIGHER_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "single_points.h"
#include "weigher.h"

namespace conflocal {

// Its queries must be preloaded, all from one group, and may skip no row.
class SingleWeigher : public Weigher, private BlockSource {
 public:
  SingleWeigher(const Points& points, const SinglePoints& singles,
                const Kernel& kernel)
      : points_(points),
        singles_(singles),
        kernel_(kernel),
        strip_(points.simd->strip) {}

  void preload(const Query* queries, std::size_t count) override {
    const std::size_t dims = points_.dims;
    const std::size_t strips = divide_up(count, strip_);
    const std::size_t first = singles_.first_block(queries->group);
    blocks_ = singles_.first_block(queries->group + 1) - first;
    first_x_ = queries->x;
    queries_.reset(strips * (dims + 1) * strip_);
    squares_.resize(count);
    for (std::size_t i = 0; i < count; ++i) {
      float* out = strip_queries(i / strip_) + i % strip_;
      squares_[i] = singles_.convert(queries[i].x, 1, out, strip_);
      if (!in_reach(i)) continue;
      out[dims * strip_] = static_cast<float>(
          singles_.error() * SinglePoints::radius_of(squares_[i]));
    }
    found_.reserve(strips * blocks_ * 3 * strip_);
    highest_.resize(strips * strip_);
    // A block stays in the cache while every strip is multiplied by it.
    for (std::size_t block = 0; block < blocks_; ++block) {
      for (std::size_t i = 0; i < strips; ++i) {
        points_.simd->weigh_block(singles_.block(first + block),
                                  strip_queries(i), dims, singles_.chunk(),
                                  found(i, block));
      }
    }
    for (std::size_t i = 0; i < strips; ++i) {
      points_.simd->bound_blocks(found(i, 0), blocks_,
                                 strip_queries(i) + dims * strip_,
                                 singles_.error(), &highest_[i * strip_]);
    }
  }

  // Is a preloaded query near enough to the centre to be weighed here?
  bool in_reach(std::size_t i) const { return double_error(i) < 0.01; }

  const Weights& weigh(const Query& query, double /*reach*/) override {
    const auto i = static_cast<std::size_t>(query.x - first_x_) / points_.dims;
    query_ = query;
    const Node& root = points_.roots[query.group];
    weights_ = Weights{nullptr, points_.rows + root.begin * kPack,
                       root.packs() * kPack};
    sums_.resize(blocks_);
    excesses_.resize(blocks_);
    double total = 0;
    double excess = 0;
    for (std::size_t block = 0; block < blocks_; ++block) {
      const float* at = found(i / strip_, block) + i % strip_;
      total += sums_[block] = at[strip_];
      excess += excesses_[block] = at[2 * strip_];
    }
    weights_.total = total;
    weights_.excess = excess;
    weights_.block = kSingleBlock;
    weights_.block_sums = sums_.data();
    weights_.block_excesses = excesses_.data();
    weights_.source = this;
    // Powers were raised to the least one, once in a block and once between.
    const double raised = 4 * std::exp2(kLeastPower) *
                          static_cast<double>(blocks_ * kSingleBlock);
    weights_.missing = raised + 2 * double_error(i) * total;
    base_ = (squares_[i] - 2.0 * highest_[i]) /
            (singles_.scale() * singles_.scale());
    weights_.log_scale = kernel_.exponent(base_);
    return weights_;
  }

  bool gives_up() override { return gave_up_ = true; }

  // Has it given up on a query since this was last asked?
  bool gave_up() { return std::exchange(gave_up_, false); }

 private:
  // How far rounding can move an exponent in double precision. An answer must
  // survive that too, to be the one that the row would get on its own.
  double double_error(std::size_t i) const {
    return 0x1p-50 * static_cast<double>(points_.dims + 8) * (1 + squares_[i]);
  }

  const double* block_values(std::size_t block) override {
    constexpr std::size_t kPacks = kSingleBlock / kPack;
    const Node& root = points_.roots[query_.group];
    const std::size_t begin = root.begin + block * kPacks;
    const std::size_t end = std::min(begin + kPacks, root.end);
    points_.distances(kernel_, begin, end, query_.x, values_.data());
    points_.simd->to_weights(kernel_, base_, values_.data(), values_.data(),
                             end - begin);
    return values_.data();
  }

  float* strip_queries(std::size_t strip) {
    return &queries_[strip * (points_.dims + 1) * strip_];
  }

  float* found(std::size_t strip, std::size_t block) {
    return &found_[(strip * blocks_ + block) * 3 * strip_];
  }

  const Points& points_;
  const SinglePoints& singles_;
  const Kernel& kernel_;
  std::size_t strip_;
  std::size_t blocks_ = 0;
  const double* first_x_ = nullptr;
  Aligned<float> queries_;
  std::vector<double> squares_;
  Aligned<float> found_;
  std::vector<float> highest_;

  Query query_;
  double base_ = 0;
  std::vector<double> sums_;
  std::vector<double> excesses_;
  std::array<double, kSingleBlock> values_{};
  Weights weights_;
  bool gave_up_ = false;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_SINGLE_WEIGHER_H_

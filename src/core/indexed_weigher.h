// Weighs only the leaves of the tree that a kernel reaches.
#ifndef CONFLOCAL_CORE_INDEXED_WEIGHER_H_
#define CONFLOCAL_CORE_INDEXED_WEIGHER_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "points.h"
#include "weigher.h"

namespace conflocal {

// A kernel without tails is exact. With tails, a node is left out when its
// number of rows times the kernel at the edge of its box is below a tolerance,
// so the weight left out is at most that tolerance for each such node.
class IndexedWeigher : public Weigher {
 public:
  IndexedWeigher(const Points& points, const Kernel& kernel)
      : points_(points), kernel_(kernel) {}

  const Weights& weigh(const Query& query, double reach) override {
    weights_ = Weights();
    if (query.group < 0) return weights_;
    const Node& root = points_.roots[query.group];
    double tolerance = kInfinity;  // As an exponent.
    limits_.fill(kernel_.support());
    if (kernel_.has_tails()) {
      const Node leaf = points_.descend(kernel_, root, query.x);
      runs_.assign(1, {leaf.begin, leaf.end});
      const double near = kernel_.exponent(gather(query));
      tolerance =
          std::min(near + reach, query.relative ? kInfinity : kUnderflow);
      double exponent = tolerance + std::log(kLeafPacks * kPack);
      for (std::size_t height = 0; height <= root.height; ++height) {
        limits_[height] = kernel_.distance_at(exponent) * (1 + kTie);
        exponent += std::log(2.0);
      }
    }
    runs_.clear();
    left_out_ = 0;
    search(root, query.x);
    const double nearest = gather(query);
    if (nearest == kInfinity && left_out_ == 0) return weights_ = Weights();

    // As in the dense path, scale only what is in danger of underflowing.
    const bool scaled = query.relative && kernel_.has_tails() &&
                        kernel_.exponent(nearest) > 200;
    const double base = scaled ? nearest : 0;
    weights_.log_scale = kernel_.exponent(base);
    weights_.total = points_.simd->to_weights(kernel_, base, values_.data(),
                                              weights_.size / kPack);
    if (tolerance - weights_.log_scale < kUnderflow) {
      weights_.missing = left_out_ * std::exp(weights_.log_scale - tolerance);
    }
    return weights_;
  }

 private:
  void search(const Node& node, const double* x) {
    if (points_.gap(kernel_, node, x) > limits_[node.height]) {
      left_out_ += 1;
    } else if (node.height > 0) {
      search(node.left(), x);
      search(node.right(), x);
    } else if (!runs_.empty() && runs_.back().second == node.begin) {
      runs_.back().second = node.end;
    } else {
      runs_.emplace_back(node.begin, node.end);
    }
  }

  // Lists the runs' rows with their distances, and returns the smallest.
  double gather(const Query& query) {
    std::size_t size = 0;
    for (const auto& [begin, end] : runs_) size += (end - begin) * kPack;
    if (values_.size() < size) {
      values_.resize(size);
      rows_.resize(size);
    }
    std::size_t slot = 0;
    for (const auto& [begin, end] : runs_) {
      points_.distances(kernel_, begin, end, query.x, &values_[slot]);
      std::copy(points_.rows + begin * kPack, points_.rows + end * kPack,
                &rows_[slot]);
      slot += (end - begin) * kPack;
    }
    if (query.skip >= 0) {
      const auto last = rows_.begin() + static_cast<std::ptrdiff_t>(size);
      const auto found = std::find(rows_.begin(), last, query.skip);
      if (found != last) values_[found - rows_.begin()] = kInfinity;
    }
    weights_ = Weights{values_.data(), rows_.data(), size};
    return points_.simd->smallest(values_.data(), size / kPack);
  }

  const Points& points_;
  const Kernel& kernel_;
  std::array<double, 32> limits_{};  // The distance to search, by node height.
  std::vector<std::pair<std::size_t, std::size_t>> runs_;  // Ranges of packs.
  double left_out_ = 0;
  std::vector<double> values_;
  std::vector<int> rows_;
  Weights weights_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_INDEXED_WEIGHER_H_

// Some rows of a group, of which a query needs the exact weights of the first
// few. Their coordinates are copied into packs only as far as they are needed.
#ifndef CONFLOCAL_CORE_ROW_QUEUE_H_
#define CONFLOCAL_CORE_ROW_QUEUE_H_

#include <algorithm>
#include <utility>
#include <vector>

#include "points.h"

namespace conflocal {

class RowQueue {
 public:
  // `need(row)` is the least weight at which a row is of any interest.
  template <typename Need>
  RowQueue(const Points& points, const Kernel& kernel, int group, Need need)
      : points_(&points), kernel_(&kernel) {
    const Node& root = points.roots[group];
    for (std::size_t slot = root.begin * kPack; slot < root.end * kPack;
         ++slot) {
      if (slot > 0 && points.rows[slot] == points.rows[slot - 1]) continue;
      const double least = need(points.rows[slot]);
      if (least <= 1) slots_.emplace_back(least, slot);
    }
    std::sort(slots_.begin(), slots_.end());
  }

  // Calls visit(row, weight) for each row that has the weight that it needs. No
  // row may have more than `most`.
  template <typename Visit>
  void weigh(const double* x, double most, Visit visit) {
    const auto count = static_cast<std::size_t>(
        std::partition_point(
            slots_.begin(), slots_.end(),
            [most](const auto& slot) { return slot.first <= most; }) -
        slots_.begin());
    const std::size_t packs = divide_up(count, kPack);
    copy(packs);
    const Simd& simd = *points_->simd;
    simd.distances(*kernel_, packed_.data(), packs, points_->dims, x,
                   weights_.data());
    simd.to_weights(*kernel_, 0, weights_.data(), weights_.data(), packs);
    for (std::size_t i = 0; i < count; ++i) {
      if (weights_[i] >= slots_[i].first) {
        visit(points_->rows[slots_[i].second], weights_[i]);
      }
    }
  }

 private:
  void copy(std::size_t packs) {
    const std::size_t dims = points_->dims;
    const std::size_t done = weights_.size();
    if (packs * kPack <= done) return;
    weights_.resize(packs * kPack);
    packed_.resize(packs * kPack * dims);
    for (std::size_t i = done; i < std::min(packs * kPack, slots_.size());
         ++i) {
      const std::size_t slot = slots_[i].second;
      const double* from = points_->pack(slot / kPack) + slot % kPack;
      double* to = &packed_[i / kPack * kPack * dims + i % kPack];
      for (std::size_t j = 0; j < dims; ++j) to[j * kPack] = from[j * kPack];
    }
  }

  const Points* points_;
  const Kernel* kernel_;
  std::vector<std::pair<double, std::size_t>> slots_;  // With their needs.
  std::vector<double> packed_;
  std::vector<double> weights_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_ROW_QUEUE_H_

// How an extra tree judges a split, and what it keeps in a leaf.
//
// A rule is told of a node by `open()`, which says whether a split could help.
// `worth()` and `leaf()` are then about that node.
#ifndef CONFLOCAL_CORE_SPLIT_RULES_H_
#define CONFLOCAL_CORE_SPLIT_RULES_H_

#include <optional>

#include "trees.h"

namespace conflocal {

// What a tree's splits are to tell apart, and so what its leaves keep.
enum class Target {
  kMean,     // The weighted mean.
  kSize,     // The logarithm of the mean of positive numbers.
  kClasses,  // A list of the leaf's rows, for whole numbers below kClassCount.
  kShares,   // The share of each class, for any number of them.
  kMeans     // The weighted means of several numbers.
};

constexpr std::size_t kClassCount = 5;

struct ExtraTask {
  Binned x;
  // `width` numbers for each row in turn.
  const double* y;
  std::size_t width;
  const double* weights;
  // Tree t leaves out the fold t % fold_count, whose rows it can then judge.
  const int* folds;
  std::size_t fold_count;
  Target target;
  std::size_t tries;
  std::size_t least_leaf;
  std::size_t least_split;
  std::size_t most_rows;
};

class SumRule {
 public:
  explicit SumRule(const ExtraTask& task) : task_(task) {}

  bool open(const std::uint32_t* rows, std::size_t count) {
    rows_ = rows;
    total_ = sum(rows, count, 0, 255);
    return true;
  }

  // None, if a side would have too few rows.
  std::optional<double> worth(std::size_t column, unsigned bin) const {
    const Sums left = sum(rows_, total_.count, column, bin);
    if (std::min(left.count, total_.count - left.count) < task_.least_leaf) {
      return std::nullopt;
    }
    Sums right = total_;
    right.weight -= left.weight;
    for (std::size_t c = 0; c < kClassCount; ++c) {
      right.values[c] -= left.values[c];
    }
    return worth(left) + worth(right);
  }

  // For kClasses, a place in `members`: the leaf's count, and then its rows.
  int leaf(std::vector<int>& members) const {
    if (task_.target == Target::kClasses) {
      const auto place = static_cast<int>(members.size());
      members.push_back(static_cast<int>(total_.count));
      members.insert(members.end(), rows_, rows_ + total_.count);
      return place;
    }
    if (total_.count == 0) return 0;
    const double mean = total_.values[0] / total_.weight;
    return pack_value(task_.target == Target::kSize ? std::log(mean) : mean);
  }

 private:
  struct Sums {
    std::array<double, kClassCount> values{};
    double weight = 0;
    std::size_t count = 0;
  };

  // The sums over the rows whose bin in `column` is at most `bin`.
  Sums sum(const std::uint32_t* rows, std::size_t count, std::size_t column,
           unsigned bin) const {
    Sums sums;
    double value = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const bool left = task_.x.row(rows[i])[column] <= bin;
      const double weight = left * task_.weights[rows[i]];
      sums.count += left;
      sums.weight += weight;
      if (task_.target == Target::kClasses) {
        sums.values[static_cast<std::size_t>(task_.y[rows[i]])] += weight;
      } else {
        value += weight * task_.y[rows[i]];
      }
    }
    sums.values[0] += value;
    return sums;
  }

  // The log likelihood of a part, up to terms that no split changes.
  double worth(const Sums& sums) const {
    const double total = sums.values[0];
    if (task_.target == Target::kMean) return total * total / sums.weight;
    if (task_.target == Target::kSize) {
      return -sums.weight * std::log(total / sums.weight);
    }
    double worth = 0;
    for (double value : sums.values) {
      if (value > 0) worth += value * std::log(value / sums.weight);
    }
    return worth;
  }

  const ExtraTask& task_;
  const std::uint32_t* rows_ = nullptr;
  Sums total_;
};

// Gini's rule, for kShares. Its cost follows the classes that a node has.
class ShareRule {
 public:
  explicit ShareRule(const ExtraTask& task)
      : task_(task),
        totals_(1 + static_cast<std::size_t>(
                        *std::max_element(task.y, task.y + task.x.rows))),
        left_(totals_.size()) {}

  bool open(const std::uint32_t* rows, std::size_t count) {
    for (const std::size_t k : present_) totals_[k] = 0;
    present_.clear();
    rows_ = rows;
    count_ = count;
    weight_ = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const auto k = static_cast<std::size_t>(task_.y[rows[i]]);
      if (totals_[k] == 0) present_.push_back(k);
      totals_[k] += task_.weights[rows[i]];
      weight_ += task_.weights[rows[i]];
    }
    return present_.size() > 1;
  }

  std::optional<double> worth(std::size_t column, unsigned bin) {
    for (const std::size_t k : present_) left_[k] = 0;
    std::size_t count = 0;
    for (std::size_t i = 0; i < count_; ++i) {
      const std::uint32_t row = rows_[i];
      const bool left = task_.x.row(row)[column] <= bin;
      count += left;
      left_[static_cast<std::size_t>(task_.y[row])] +=
          left * task_.weights[row];
    }
    double weight = 0;
    double left_squares = 0;
    double right_squares = 0;
    for (const std::size_t k : present_) {
      weight += left_[k];
      left_squares += left_[k] * left_[k];
      right_squares += (totals_[k] - left_[k]) * (totals_[k] - left_[k]);
    }
    if (std::min(count, count_ - count) < task_.least_leaf ||
        !(weight < weight_)) {
      return std::nullopt;
    }
    return left_squares / weight + right_squares / (weight_ - weight);
  }

  // A place in `members`: the count of the leaf's classes, and then each with
  // its packed share.
  int leaf(std::vector<int>& members) const {
    const auto place = static_cast<int>(members.size());
    members.push_back(static_cast<int>(present_.size()));
    for (const std::size_t k : present_) {
      members.push_back(static_cast<int>(k));
      members.push_back(pack_value(totals_[k] / weight_));
    }
    return place;
  }

 private:
  const ExtraTask& task_;
  std::vector<double> totals_, left_;
  std::vector<std::size_t> present_;
  const std::uint32_t* rows_ = nullptr;
  std::size_t count_ = 0;
  double weight_ = 0;
};

// Least squares on several numbers at once, for kMeans.
class MeansRule {
 public:
  explicit MeansRule(const ExtraTask& task)
      : task_(task), totals_(task.width), left_(task.width) {}

  bool open(const std::uint32_t* rows, std::size_t count) {
    rows_ = rows;
    count_ = count;
    weight_ = sum(0, 255, totals_).first;
    return true;
  }

  std::optional<double> worth(std::size_t column, unsigned bin) {
    const auto [weight, count] = sum(column, bin, left_);
    if (std::min(count, count_ - count) < task_.least_leaf) return std::nullopt;
    double worth = 0;
    for (std::size_t k = 0; k < task_.width; ++k) {
      const double right = totals_[k] - left_[k];
      worth +=
          left_[k] * left_[k] / weight + right * right / (weight_ - weight);
    }
    return worth;
  }

  // A place in `members`, from which the packed means follow.
  int leaf(std::vector<int>& members) const {
    const auto place = static_cast<int>(members.size());
    for (const double total : totals_) {
      members.push_back(pack_value(count_ > 0 ? total / weight_ : 0));
    }
    return place;
  }

 private:
  // The weight and count of the rows whose bin in `column` is at most `bin`.
  std::pair<double, std::size_t> sum(std::size_t column, unsigned bin,
                                     std::vector<double>& sums) const {
    std::fill(sums.begin(), sums.end(), 0);
    std::pair<double, std::size_t> found;
    for (std::size_t i = 0; i < count_; ++i) {
      if (task_.x.row(rows_[i])[column] > bin) continue;
      const double weight = task_.weights[rows_[i]];
      const double* y = task_.y + rows_[i] * task_.width;
      for (std::size_t k = 0; k < task_.width; ++k) sums[k] += weight * y[k];
      found.first += weight;
      ++found.second;
    }
    return found;
  }

  const ExtraTask& task_;
  std::vector<double> totals_, left_;
  const std::uint32_t* rows_ = nullptr;
  std::size_t count_ = 0;
  double weight_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_SPLIT_RULES_H_

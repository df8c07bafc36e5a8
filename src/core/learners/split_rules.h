// How an extra tree judges a split, and what it keeps in a leaf.
//
// A rule is told of a node by `open()`, which says whether a split could help.
// `judge()` and `leaf()` are then about that node. `judge()` is given a few
// cuts, and calls visit(cut, its worth) for those that leave rows enough on
// each side.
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

// So many cuts share a pass over a node's rows.
constexpr std::size_t kCuts = 4;
using Cuts = std::array<Cut, kCuts>;

// The `judge()` of a rule that has a `worth()` for one cut at a time.
template <typename Rule>
struct OneByOne {
  template <typename Visit>
  void judge(const Cuts& cuts, std::size_t count, Visit visit) {
    for (std::size_t k = 0; k < count; ++k) {
      const std::optional<double> both =
          static_cast<Rule*>(this)->worth(cuts[k].column, cuts[k].bin);
      if (both) visit(cuts[k], *both);
    }
  }
};

// For kMean and kSize.
class SumRule {
 public:
  explicit SumRule(const ExtraTask& task) : task_(task), terms_(task.x.rows) {
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      terms_[i].sums = Sums{task.weights[i] * task.y[i], task.weights[i]};
    }
  }

  bool open(const std::uint32_t* rows, std::size_t count) {
    rows_ = rows;
    count_ = count;
    Sums total{};
    for (std::size_t i = 0; i < count; ++i) total += terms_[rows[i]].sums;
    total_ = total;
    return true;
  }

  template <typename Visit>
  void judge(const Cuts& cuts, std::size_t count, Visit visit) const {
    if (count > 2) {
      judge_first<kCuts>(cuts, count, visit);
    } else if (count > 0) {
      judge_first<2>(cuts, count, visit);
    }
  }

  int leaf(std::vector<int>& /*members*/) const {
    if (count_ == 0) return 0;
    const double mean = total_[0] / total_[1];
    return pack_value(task_.target == Target::kSize ? std::log(mean) : mean);
  }

 private:
  // Weight times value, and weight.
  using Sums = double __attribute__((vector_size(16)));
  using Bits = std::int64_t __attribute__((vector_size(16)));
  struct Term {
    Sums sums;
  };

  template <std::size_t kCount, typename Visit>
  void judge_first(const Cuts& cuts, std::size_t count, Visit& visit) const {
    static constexpr Bits kMasks[2] = {{0, 0}, {-1, -1}};
    Sums left[kCount] = {};
    std::size_t rows[kCount] = {};
    for (std::size_t i = 0; i < count_; ++i) {
      const std::uint8_t* row = task_.x.row(rows_[i]);
      const auto term = (Bits)terms_[rows_[i]].sums;
#pragma GCC unroll 4
      for (std::size_t k = 0; k < kCount; ++k) {
        const std::size_t within = row[cuts[k].column] <= cuts[k].bin;
        left[k] += (Sums)(term & kMasks[within]);
        rows[k] += within;
      }
    }
#pragma GCC unroll 4
    for (std::size_t k = 0; k < kCount; ++k) {
      if (k < count &&
          std::min(rows[k], count_ - rows[k]) >= task_.least_leaf) {
        visit(cuts[k], worth(left[k]) + worth(total_ - left[k]));
      }
    }
  }

  // The log likelihood of a part, up to terms that no split changes.
  double worth(Sums sums) const {
    return task_.target == Target::kMean
               ? sums[0] * sums[0] / sums[1]
               : -sums[1] * std::log(sums[0] / sums[1]);
  }

  const ExtraTask& task_;
  std::vector<Term> terms_;
  const std::uint32_t* rows_ = nullptr;
  std::size_t count_ = 0;
  Sums total_{};
};

// For kClasses, in which every row has the weight one.
class CountRule : public OneByOne<CountRule> {
 public:
  explicit CountRule(const ExtraTask& task) : task_(task), ones_(task.x.rows) {
    for (std::size_t i = 0; i < ones_.size(); ++i) {
      ones_[i] = std::uint64_t{1} << kBits * static_cast<unsigned>(task.y[i]);
    }
  }

  bool open(const std::uint32_t* rows, std::size_t count) {
    rows_ = rows;
    count_ = count;
    total_ = count_classes(0, 255);
    return true;
  }

  std::optional<double> worth(std::size_t column, unsigned bin) const {
    const Counts left = count_classes(column, bin);
    Counts right = total_;
    std::size_t rows = 0;
    for (std::size_t c = 0; c < kClassCount; ++c) {
      rows += left[c];
      right[c] -= left[c];
    }
    if (std::min(rows, count_ - rows) < task_.least_leaf) return std::nullopt;
    return worth(left, rows) + worth(right, count_ - rows);
  }

  // A place in `members`: the leaf's count, and then its rows.
  int leaf(std::vector<int>& members) const {
    const auto place = static_cast<int>(members.size());
    members.push_back(static_cast<int>(count_));
    members.insert(members.end(), rows_, rows_ + count_);
    return place;
  }

 private:
  using Counts = std::array<std::size_t, kClassCount>;
  // One word counts all the classes, in so many bits each.
  static constexpr unsigned kBits = 12;
  static constexpr std::size_t kMost = (1U << kBits) - 1;

  // Of the rows whose bin in `column` is at most `bin`.
  Counts count_classes(std::size_t column, unsigned bin) const {
    Counts counts{};
    for (std::size_t first = 0; first < count_; first += kMost) {
      std::uint64_t word = 0;
      for (std::size_t i = first; i < std::min(first + kMost, count_); ++i) {
        const std::uint64_t within = task_.x.row(rows_[i])[column] <= bin;
        word += ones_[rows_[i]] & -within;
      }
      for (std::size_t& count : counts) {
        count += word & kMost;
        word >>= kBits;
      }
    }
    return counts;
  }

  static double worth(const Counts& counts, std::size_t rows) {
    double worth = 0;
    for (const std::size_t count : counts) {
      const auto value = static_cast<double>(count);
      if (count > 0) worth += value * std::log(value / rows);
    }
    return worth;
  }

  const ExtraTask& task_;
  std::vector<std::uint64_t> ones_;
  const std::uint32_t* rows_ = nullptr;
  std::size_t count_ = 0;
  Counts total_{};
};

// Gini's rule, for kShares. Its cost follows the classes that a node has.
class ShareRule : public OneByOne<ShareRule> {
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
class MeansRule : public OneByOne<MeansRule> {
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

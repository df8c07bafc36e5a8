// Cumulative weights in the order of the rows' numbers, without a sort.
#ifndef CONFLOCAL_CORE_WEIGHTED_QUANTILE_H_
#define CONFLOCAL_CORE_WEIGHTED_QUANTILE_H_

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "weigher.h"

namespace conflocal {

// The positions in `weights` that can hold the rows [first, last).
inline std::pair<std::size_t, std::size_t> positions(const Weights& weights,
                                                     int first, int last) {
  if (weights.block_sums == nullptr) return {0, weights.size};
  const int* end = weights.rows + weights.size;
  return {std::lower_bound(weights.rows, end, first) - weights.rows,
          std::lower_bound(weights.rows, end, last) - weights.rows};
}

// Calls visit(row, weight) for the rows [first, last) that have weight.
template <typename Visit>
void for_rows(const Weights& weights, int first, int last, Visit visit) {
  if (first >= last) return;
  const auto [begin, end] = positions(weights, first, last);
  const auto span = static_cast<unsigned>(last - first);
  for (std::size_t i = begin; i < end; ++i) {
    const int row = weights.rows[i];
    if (static_cast<unsigned>(row - first) < span && weights.values[i] > 0) {
      visit(row, weights.values[i]);
    }
  }
}

// The weight of the rows [first, last).
inline double weight_between(const Weights& weights, int first, int last) {
  if (first >= last) return 0;
  const auto [begin, end] = positions(weights, first, last);
  std::size_t i = begin;
  const auto span = static_cast<unsigned>(last - first);
  double sum = 0;
  while (i < end) {
    const std::size_t stop = std::min(end, (i / kBlock + 1) * kBlock);
    if (weights.block_sums != nullptr && stop - i == kBlock) {
      sum += weights.block_sums[i / kBlock];
      i = stop;
    }
    for (; i < stop; ++i) {
      const int inside = static_cast<unsigned>(weights.rows[i] - first) < span;
      sum += weights.values[i] * inside;
    }
  }
  return sum;
}

enum class From { kBottom, kTop };

// The first row, counting from one end, at which the cumulative weight exceeds
// a target; -1 if there is none.
struct Crossing {
  int row = -1;
  double before = 0;   // The cumulative weight without that row,
  double through = 0;  // and with it.

  // Would it be the same row with up to `missing` more weight anywhere, and a
  // target that is up to `missing` higher?
  bool survives(double target, double missing) const {
    return before + missing <= target &&
           (row < 0 || through > target + missing);
  }
};

class CrossingFinder {
 public:
  explicit CrossingFinder(std::size_t rows) {
    while ((std::size_t{1} << row_bits_) < rows) ++row_bits_;
  }

  Crossing find(const Weights& weights, double target, From from) {
    if (!(weights.total > target)) return {-1, weights.total, weights.total};
    return weights.block_sums != nullptr ? by_blocks(weights, target, from)
                                         : by_digits(weights, target, from);
  }

 private:
  static constexpr int kDigitBits = 8;
  static constexpr std::size_t kDigits = 1U << kDigitBits;

  // Finds the entry at which `sums` crosses, adding those passed to `before`.
  // If rounding makes them fall just short, it is the last with any weight.
  static std::size_t scan(const double* sums, std::size_t count, double target,
                          From from, double& before) {
    std::size_t found = 0;
    double running = before;
    for (std::size_t step = 0; step < count; ++step) {
      const std::size_t i = from == From::kTop ? count - 1 - step : step;
      const bool weighs = sums[i] > 0;
      found = weighs ? i : found;
      before = weighs ? running : before;
      running += sums[i];
      if (running > target && weighs) break;
    }
    return found;
  }

  static Crossing by_blocks(const Weights& weights, double target, From from) {
    double before = 0;
    const std::size_t blocks = (weights.size + kBlock - 1) / kBlock;
    std::size_t i =
        kBlock * scan(weights.block_sums, blocks, target, from, before);
    i += scan(weights.values + i, std::min(kBlock, weights.size - i), target,
              from, before);
    return {weights.rows[i], before, before + weights.values[i]};
  }

  // A radix selection: sum the weights by the leading digit of the row's
  // number, keep the digit that crosses, and go on to the next.
  Crossing by_digits(const Weights& weights, double target, From from) {
    if (rows_.size() <= weights.size) {
      rows_.resize(weights.size + 1);
      values_.resize(weights.size + 1);
    }
    const int* rows = weights.rows;
    const double* values = weights.values;
    std::size_t size = weights.size;
    double before = 0;
    for (int bits = row_bits_; size > 1;) {
      // Few rows deserve few digits.
      const int width = std::min(bits, size > kDigits ? kDigitBits : 4);
      const int mask = (1 << width) - 1;
      bits -= width;
      std::array<double, kDigits> sums;
      std::fill_n(sums.begin(), mask + 1, 0.0);
      for (std::size_t i = 0; i < size; ++i) {
        sums[(rows[i] >> bits) & mask] += values[i];
      }
      const auto digit =
          static_cast<int>(scan(sums.data(), mask + 1, target, from, before));
      std::size_t kept = 0;
      for (std::size_t i = 0; i < size; ++i) {
        if (((rows[i] >> bits) & mask) != digit) continue;
        rows_[kept] = rows[i];
        values_[kept++] = values[i];
      }
      if (kept == 0) return {-1, before, before};
      if (bits == 0) return {rows_[0], before, before + sums[digit]};
      rows = rows_.data();
      values = values_.data();
      size = kept;
    }
    return size == 0 ? Crossing()
                     : Crossing{rows[0], before, before + values[0]};
  }

  int row_bits_ = 1;
  std::vector<int> rows_;
  std::vector<double> values_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_WEIGHTED_QUANTILE_H_

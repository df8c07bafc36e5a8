// Cumulative weights in the order of the rows' numbers, without a sort.
#ifndef CONFLOCAL_CORE_WEIGHTED_QUANTILE_H_
#define CONFLOCAL_CORE_WEIGHTED_QUANTILE_H_

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <vector>

#include "simd.h"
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

using FourRows = std::uint32_t __attribute__((vector_size(16)));

// All bits set for each of four rows that is in [first, last).
inline FourRows are_between(const int* rows, int first, int last) {
  FourRows four;
  std::memcpy(&four, rows, sizeof four);
  return (FourRows)(four - static_cast<std::uint32_t>(first) <
                    static_cast<std::uint32_t>(last - first));
}

// Calls visit(i) for each i in [begin, end) whose row is in [first, last).
template <typename Visit>
void for_positions(const int* rows, std::size_t begin, std::size_t end,
                   int first, int last, Visit visit) {
  constexpr std::size_t kAtOnce = 16;  // Such rows are mostly few.
  for (; begin < end; begin += kAtOnce) {
    if (begin + kAtOnce <= end) {
      FourRows any{};
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kAtOnce; i += 4) {
        any |= are_between(rows + begin + i, first, last);
      }
      const auto halves = (portable::Bits)any;
      if ((halves[0] | halves[1]) == 0) continue;
    }
    for (std::size_t i = begin; i < std::min(begin + kAtOnce, end); ++i) {
      if (static_cast<unsigned>(rows[i] - first) <
          static_cast<unsigned>(last - first)) {
        visit(i);
      }
    }
  }
}

// Calls visit(row, weight) for the rows [first, last) that have weight.
template <typename Visit>
void for_rows(const Weights& weights, int first, int last, Visit visit) {
  if (first >= last) return;
  auto [begin, end] = positions(weights, first, last);
  if (weights.source == nullptr) {
    for_positions(weights.rows, begin, end, first, last, [&](std::size_t i) {
      if (weights.values[i] > 0) visit(weights.rows[i], weights.values[i]);
    });
    return;
  }
  while (begin < end) {
    const std::size_t block = begin / weights.block;
    const double* values = weights.source->block_values(block);
    for (; begin < std::min(end, (block + 1) * weights.block); ++begin) {
      const double weight = values[begin % weights.block];
      if (weight > 0) visit(weights.rows[begin], weight);
    }
  }
}

// The weight of the rows [first, last) among the positions [i, end).
inline double add_between(const Weights& weights, std::size_t i,
                          std::size_t end, int first, int last) {
  using namespace portable;
  Vector left = splat(0.0);
  Vector right = left;
  for (; i + 4 <= end; i += 4) {
    const FourRows in = are_between(weights.rows + i, first, last);
    left += (Vector)((FourRows)load(weights.values + i) &
                     FourRows{in[0], in[0], in[1], in[1]});
    right += (Vector)((FourRows)load(weights.values + i + 2) &
                      FourRows{in[2], in[2], in[3], in[3]});
  }
  double sum = lane_sum(left + right);
  for_positions(weights.rows, i, end, first, last,
                [&](std::size_t at) { sum += weights.values[at]; });
  return sum;
}

// The weight of the rows [first, last).
inline double weight_between(const Weights& weights, int first, int last) {
  if (first >= last) return 0;
  auto [i, end] = positions(weights, first, last);
  double sum = 0;
  while (i < end) {
    const std::size_t stop = std::min(end, (i / kBlock + 1) * kBlock);
    sum += weights.block_sums != nullptr && stop - i == kBlock
               ? weights.block_sums[i / kBlock]
               : add_between(weights, i, stop, first, last);
    i = stop;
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
  double excess = 0;   // By how much `before` may be too high.

  // Would the true weights give the same row? The target is `share` of the
  // total, plus a constant, so it falls with any excess and rises with what is
  // missing.
  bool survives(const Weights& weights, double target, double share) const {
    const double least = target - share * (weights.excess - excess);
    const double most = target + (1 - share) * excess;
    return before + weights.missing <= least &&
           (row < 0 || through > most + weights.missing);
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
    Crossing found;
    const std::size_t blocks = (weights.size - 1) / weights.block + 1;
    const std::size_t block =
        scan(weights.block_sums, blocks, target, from, found.before);
    const std::size_t first = block * weights.block;
    const double* values = weights.source != nullptr
                               ? weights.source->block_values(block)
                               : weights.values + first;
    const std::size_t i =
        scan(values, std::min(weights.block, weights.size - first), target,
             from, found.before);
    found.row = weights.rows[first + i];
    found.through = found.before + values[i];
    if (const double* excesses = weights.block_excesses) {
      found.excess =
          from == From::kTop
              ? std::accumulate(excesses + block + 1, excesses + blocks, 0.0)
              : std::accumulate(excesses, excesses + block, 0.0);
    }
    return found;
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
    int first = 0;  // The least number with the digits found so far.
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
      first += digit << bits;
      for_positions(rows, 0, size, first, first + (1 << bits),
                    [&](std::size_t i) {
                      rows_[kept] = rows[i];
                      values_[kept++] = values[i];
                    });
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

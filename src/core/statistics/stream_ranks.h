// Ranks of a long stream, in nearly linear time and within the caches.
#ifndef CONFLOCAL_CORE_STREAM_RANKS_H_
#define CONFLOCAL_CORE_STREAM_RANKS_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "bits.h"

namespace conflocal {

struct RankedValue {
  double value;
  std::uint32_t row;

  bool operator<(const RankedValue& other) const {
    return value < other.value || (value == other.value && row < other.row);
  }
};

// The values in rising order, and ties in the order of their rows. They are
// first dealt into short runs, between splitters from an even sample.
inline std::vector<RankedValue> ranked_values(const double* values,
                                              std::size_t n) {
  constexpr std::size_t kRun = 256;
  std::size_t runs = 1;
  while (runs * kRun < n && runs < 4096) runs *= 2;
  std::vector<double> sample(std::min(n, 4 * runs));
  for (std::size_t j = 0; j < sample.size(); ++j) {
    sample[j] = values[j * (n / sample.size())];
  }
  std::sort(sample.begin(), sample.end());
  std::vector<double> splitters(runs);
  for (std::size_t j = 1; j < runs; ++j) splitters[j] = sample[4 * j];

  std::vector<std::uint16_t> run_of(n);
  std::vector<std::size_t> starts(runs + 1);
  for (std::size_t i = 0; i < n; ++i) {
    std::size_t run = 0;
    for (std::size_t step = runs / 2; step > 0; step /= 2) {
      run +=
          step * static_cast<std::size_t>(splitters[run + step] <= values[i]);
    }
    run_of[i] = static_cast<std::uint16_t>(run);
    ++starts[run + 1];
  }
  for (std::size_t j = 0; j < runs; ++j) starts[j + 1] += starts[j];
  std::vector<RankedValue> sorted(n);
  std::vector<std::size_t> next = starts;
  for (std::size_t i = 0; i < n; ++i) {
    sorted[next[run_of[i]]++] = {values[i], static_cast<std::uint32_t>(i)};
  }
  for (std::size_t j = 0; j < runs; ++j) {
    std::sort(sorted.data() + starts[j], sorted.data() + starts[j + 1]);
  }
  return sorted;
}

// A set of positions, as bits, with a Fenwick tree over their words.
class PositionCounter {
 public:
  explicit PositionCounter(std::size_t size)
      : words_(size / 64 + 1), tree_(words_.size() + 1) {}

  void add(std::size_t position) {
    words_[position / 64] |= std::uint64_t{1} << (position % 64);
    for (std::size_t j = position / 64 + 1; j < tree_.size();
         j += j & (0 - j)) {
      ++tree_[j];
    }
  }

  std::size_t count_below(std::size_t position) const {
    const std::uint64_t lower = (std::uint64_t{1} << (position % 64)) - 1;
    std::uint64_t count = count_bits(words_[position / 64] & lower);
    for (std::size_t j = position / 64; j > 0; j &= j - 1) count += tree_[j];
    return static_cast<std::size_t>(count);
  }

 private:
  std::vector<std::uint64_t> words_;
  std::vector<std::uint32_t> tree_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_STREAM_RANKS_H_

// The sums of some rows in each bin of one column, for boosting.
//
// Most nodes of a tree have fewer rows than a column has bins. So a histogram
// notes which of its bins are in use, and nothing reads the others.
#ifndef CONFLOCAL_CORE_HISTOGRAM_H_
#define CONFLOCAL_CORE_HISTOGRAM_H_

#include <array>
#include <cstddef>
#include <cstdint>

namespace conflocal {

// Weighted residual, weight and count, added in one instruction.
using BinSums = float __attribute__((vector_size(16)));

class Histogram {
 public:
  static constexpr std::size_t kBins = 256;

  const BinSums& operator[](std::size_t bin) const { return cells_[bin].sums; }

  // After rows were added, `mark()` or `mark_all()` must note their bins.
  void add(std::size_t bin, BinSums sums) { cells_[bin].sums += sums; }
  void mark(std::size_t bin) { used_[bin / 64] |= kOne << bin % 64; }
  void mark_all(std::size_t bins) {
    for (std::size_t first = 0; first < bins; first += 64) {
      std::uint64_t word = 0;
      for (std::size_t k = 0; k < 64; ++k) {
        word |= static_cast<std::uint64_t>((*this)[first + k][2] != 0) << k;
      }
      used_[first / 64] = word;
    }
  }

  // Calls visit(bin), in order, for each bin that has rows or once had.
  template <typename Visit>
  void for_bins(Visit visit) const {
    for (std::size_t word = 0; word < used_.size(); ++word) {
      for (std::uint64_t left = used_[word]; left != 0; left &= left - 1) {
        visit(64 * word + __builtin_ctzll(left));
      }
    }
  }

  void clear() {
    for_bins([this](std::size_t bin) { cells_[bin].sums = BinSums{}; });
    used_.fill(0);
  }

  // `part` has some of this one's rows.
  void subtract(const Histogram& part) {
    part.for_bins([&](std::size_t bin) { cells_[bin].sums -= part[bin]; });
  }

 private:
  static constexpr std::uint64_t kOne = 1;

  struct Cell {
    BinSums sums;
  };

  std::array<Cell, kBins> cells_{};
  std::array<std::uint64_t, kBins / 64> used_{};
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_HISTOGRAM_H_

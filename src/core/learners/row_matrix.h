// Dense matrices as the vector loops want them.
#ifndef CONFLOCAL_CORE_ROW_MATRIX_H_
#define CONFLOCAL_CORE_ROW_MATRIX_H_

#include <algorithm>
#include <array>

#include "../engine/aligned.h"
#include "../engine/simd.h"

namespace conflocal {

// A matrix stored a row at a time. Each row starts a cache line, and is padded
// to whole packs.
class RowMatrix {
 public:
  RowMatrix(std::size_t rows, std::size_t columns)
      : rows_(rows),
        // An odd number of packs keeps rows out of each other's cache sets.
        stride_((divide_up(columns, kPack) | 1U) * kPack),
        values_(rows * stride_) {}

  std::size_t rows() const { return rows_; }
  std::size_t stride() const { return stride_; }
  double* operator[](std::size_t row) { return &values_[row * stride_]; }
  const double* operator[](std::size_t row) const {
    return &values_[row * stride_];
  }
  // The rows [begin, end), from the column `from` on.
  Rows part(std::size_t begin, std::size_t end, std::size_t from = 0) const {
    return {(*this)[begin] + from, end - begin, stride_};
  }
  void clear() { std::fill_n(values_.data(), values_.size(), 0.0); }

 private:
  std::size_t rows_;
  std::size_t stride_;
  Aligned<double> values_;
};

// Adds `factor` times `from` to `to`.
inline void add_multiple(double* to, double factor, const double* from,
                         std::size_t count) {
  std::size_t i = 0;
  for (; i + 2 <= count; i += 2) {
    portable::store(to + i,
                    portable::load(to + i) + factor * portable::load(from + i));
  }
  if (i < count) to[i] += factor * from[i];
}

// Up to `depth` vectors of one size, cut into panels of kSquare elements, whose
// outer products are to be added up.
class Panels {
 public:
  Panels(std::size_t size, std::size_t depth)
      : values_(divide_up(size, kSquare), depth * kSquare) {}

  double& at(std::size_t vector, std::size_t element) {
    return values_[element / kSquare][vector * kSquare + element % kSquare];
  }

  // Adds `sign` times the outer products of the first `count` vectors to one
  // panel's rows of `out`, as far as the diagonal. Their first element is for
  // the row and column `corner`, and they reach to the end of `out`.
  void add_products(const Simd& simd, std::size_t panel, std::size_t count,
                    double sign, RowMatrix& out, std::size_t corner) const {
    const std::size_t top = corner + panel * kSquare;
    const std::size_t height = std::min(kSquare, out.rows() - top);
    for (std::size_t other = 0; other <= panel; ++other) {
      const std::size_t left = corner + other * kSquare;
      if (height == kSquare) {
        simd.add_square(values_[panel], values_[other], count, sign,
                        out[top] + left, out.stride());
        continue;
      }
      std::array<double, kSquare * kSquare> square{};
      simd.add_square(values_[panel], values_[other], count, sign,
                      square.data(), kSquare);
      for (std::size_t i = 0; i < height; ++i) {
        add_multiple(out[top + i] + left, 1, &square[i * kSquare],
                     other < panel ? kSquare : height);
      }
    }
  }

 private:
  RowMatrix values_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_ROW_MATRIX_H_

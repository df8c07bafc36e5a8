// Dense triangular algebra on the vector loops, which Eigen cannot reach
// without compiler flags that a portable package must not set.
#ifndef CONFLOCAL_CORE_CHOLESKY_H_
#define CONFLOCAL_CORE_CHOLESKY_H_

#include <algorithm>
#include <cmath>
#include <vector>

#include "row_matrix.h"

namespace conflocal {

// Columns are settled a panel at a time, for a strip of rows that stays in
// cache.
constexpr std::size_t kPanel = 12;
constexpr std::size_t kStrip = 48;

// Replaces each of the rows [begin, end) of `x` by the solution v of L v = row,
// in the columns [from, to). The columns before `from` must be zero.
inline void forward_solve(const Simd& simd, const RowMatrix& root, RowMatrix& x,
                          std::size_t begin, std::size_t end, std::size_t from,
                          std::size_t to) {
  for (std::size_t panel = from; panel < to; panel += kPanel) {
    const std::size_t stop = std::min(panel + kPanel, to);
    simd.add_dots(x.part(begin, end, from), root.part(panel, stop, from),
                  panel - from, -1, x[begin] + panel, x.stride());
    for (std::size_t j = panel; j < stop; ++j) {
      const double* line = root[j];
      const double inverse = 1 / line[j];
      for (std::size_t i = begin; i < end; ++i) {
        double* row = x[i];
        double value = row[j];
        for (std::size_t k = panel; k < j; ++k) value -= row[k] * line[k];
        row[j] = value * inverse;
      }
    }
  }
}

// Replaces the lower triangle of `a` by its Cholesky root. A pivot that
// rounding takes below `least` is raised to it.
inline void cholesky(const Simd& simd, RowMatrix& a, double least) {
  const std::size_t n = a.rows();
  Panels below(n, kStrip);
  for (std::size_t begin = 0; begin < n; begin += kStrip) {
    const std::size_t end = std::min(begin + kStrip, n);
    for (std::size_t j = begin; j < end; ++j) {
      double inverse = 0;
      for (std::size_t i = j; i < end; ++i) {
        double value = a[i][j];
        for (std::size_t k = begin; k < j; ++k) value -= a[i][k] * a[j][k];
        a[i][j] = i == j ? std::sqrt(std::max(value, least)) : value * inverse;
        if (i == j) inverse = 1 / a[j][j];
      }
    }
    // The rows below get these columns, and their products leave the rest.
    for (std::size_t panel = 0; end + panel * kSquare < n; ++panel) {
      const std::size_t top = end + panel * kSquare;
      const std::size_t bottom = std::min(top + kSquare, n);
      double* lanes = &below.at(0, top - end);
      if (bottom - top < kSquare) std::fill_n(lanes, kStrip * kSquare, 0.0);
      for (std::size_t i = top; i < bottom; ++i) {
        const double* row = a[i] + begin;
        for (std::size_t j = 0; j < kStrip; ++j) {
          lanes[j * kSquare + i - top] = row[j];
        }
      }
      simd.solve_panel(a.part(begin, end, begin), lanes);
      for (std::size_t i = top; i < bottom; ++i) {
        double* row = a[i] + begin;
        for (std::size_t j = 0; j < kStrip; ++j) {
          row[j] = lanes[j * kSquare + i - top];
        }
      }
      below.add_products(simd, panel, end - begin, -1, a, end);
    }
  }
}

// Makes the rows [begin, end) of `out`, which are zero, those of the transposed
// inverse of `root`.
inline void invert_strip(const Simd& simd, const RowMatrix& root,
                         RowMatrix& out, std::size_t begin, std::size_t end) {
  for (std::size_t i = begin; i < end; ++i) out[i][i] = 1;
  forward_solve(simd, root, out, begin, end, begin, root.rows());
}

// Replaces `x` by the solution of L' v = x.
inline void backward_solve(const RowMatrix& root, double* x) {
  for (std::size_t j = root.rows(); j-- > 0;) {
    x[j] /= root[j][j];
    add_multiple(x, -x[j], root[j], j);
  }
}

// The solution of L L' v = x.
inline std::vector<double> solve(const Simd& simd, const RowMatrix& root,
                                 const double* x) {
  const std::size_t n = root.rows();
  RowMatrix side(1, n);
  std::copy_n(x, n, side[0]);
  forward_solve(simd, root, side, 0, 1, 0, n);
  backward_solve(root, side[0]);
  return {side[0], side[0] + n};
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_CHOLESKY_H_

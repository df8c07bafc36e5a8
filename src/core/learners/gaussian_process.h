// A Gaussian process with the Matern kernel (1 + r) exp(-r), on points that are
// already stretched by its length scales. Its variance is one, and row i has
// the noise `noise[i]`.
#ifndef CONFLOCAL_CORE_GAUSSIAN_PROCESS_H_
#define CONFLOCAL_CORE_GAUSSIAN_PROCESS_H_

#include <array>

#include "cholesky.h"

namespace conflocal {

// Points that someone else owns, each with its coordinates together.
struct Cloud {
  const double* data;
  std::size_t size;
  std::size_t dims;

  const double* operator[](std::size_t i) const { return data + i * dims; }
};

// The kernel between any points and a fixed set of them.
class Landmarks {
 public:
  Landmarks(const Simd& simd, const Cloud& points)
      : simd_(simd),
        size_(points.size),
        dims_(points.dims),
        packed_(packs(size_) * kPack * dims_) {
    for (std::size_t i = 0; i < size_; ++i) {
      for (std::size_t j = 0; j < dims_; ++j) {
        packed_[(i / kPack * dims_ + j) * kPack + i % kPack] = points[i][j];
      }
    }
  }

  std::size_t size() const { return size_; }

  // Writes the kernel of the points [begin, end) to the rows of `out` from
  // `row` on, and likewise to `decay`, for the first `count` landmarks.
  void kernel(const Cloud& points, std::size_t begin, std::size_t end,
              std::size_t count, RowMatrix& out, std::size_t row,
              RowMatrix* decay = nullptr) const {
    for (std::size_t first = begin; first < end; first += kTile) {
      std::array<const double*, kTile> queries{};
      std::array<double*, kTile> rows{};
      for (std::size_t k = 0; k < kTile; ++k) {
        const std::size_t i = std::min(first + k, end - 1);
        queries[k] = points[i];
        rows[k] = out[row + i - begin];
      }
      simd_.tile_distances(packed_.data(), packs(count), dims_, queries.data(),
                           nullptr, rows.data());
      for (std::size_t i = first; i < std::min(first + kTile, end); ++i) {
        const std::size_t at = row + i - begin;
        simd_.to_matern(out[at], decay != nullptr ? (*decay)[at] : nullptr,
                        packs(count));
      }
    }
  }

  // The lower triangle of the kernel among the landmarks themselves.
  void gram(const Cloud& points, RowMatrix& out,
            RowMatrix* decay = nullptr) const {
    for (std::size_t begin = 0; begin < size_; begin += kTile) {
      const std::size_t end = std::min(begin + kTile, size_);
      kernel(points, begin, end, end, out, begin, decay);
    }
  }

 private:
  static std::size_t packs(std::size_t count) {
    return (count + kPack - 1) / kPack;
  }

  const Simd& simd_;
  std::size_t size_;
  std::size_t dims_;
  std::vector<double> packed_;
};

// The two parts of minus twice the log likelihood of some rows, y' K^-1 y and
// log |K|. Each is followed by its derivatives in the logarithms of the
// coordinates' stretches, and last in that of a factor on the noise.
struct Likelihood {
  std::vector<double> fit;
  std::vector<double> volume;
};

// Each of the rows of `y` is an outcome, and their fits are added up.
inline Likelihood likelihood(const Simd& simd, const Cloud& points,
                             const Rows& y, const double* noise) {
  const std::size_t n = points.size;
  const std::size_t dims = points.dims;
  RowMatrix root(n, n);
  RowMatrix decay(n, n);
  Landmarks(simd, points).gram(points, root, &decay);
  for (std::size_t i = 0; i < n; ++i) root[i][i] += noise[i];
  cholesky(simd, root, *std::min_element(noise, noise + n) / 2);
  std::vector<std::vector<double>> solved(y.count);
  for (std::size_t c = 0; c < y.count; ++c) {
    solved[c] = solve(simd, root, y.data + c * y.stride);
  }
  Likelihood found{std::vector<double>(dims + 2),
                   std::vector<double>(dims + 2)};
  RowMatrix half(n, n);
  for (std::size_t i = 0; i < n; i += kStrip) {
    invert_strip(simd, root, half, i, std::min(i + kStrip, n));
  }
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t c = 0; c < y.count; ++c) {
      found.fit[0] += y.data[c * y.stride + i] * solved[c][i];
    }
    found.volume[0] += 2 * std::log(root[i][i]);
  }
  RowMatrix& inverse = root;
  inverse.clear();
  for (std::size_t i = 0; i < n; i += kPanel) {
    const std::size_t end = std::min(i + kPanel, n);
    simd.add_dots(half.part(i, end, i), half.part(0, end, i), n - i, 1,
                  inverse[i], inverse.stride());
  }

  // The kernel's derivative in stretch d is -decay * (z[i][d] - z[j][d])^2. The
  // square is expanded, so that the sums over j are dot products.
  RowMatrix moments(2 * dims + 1, n);
  for (std::size_t j = 0; j < n; ++j) {
    moments[2 * dims][j] = 1;
    for (std::size_t d = 0; d < dims; ++d) {
      moments[d][j] = points[j][d];
      moments[dims + d][j] = points[j][d] * points[j][d];
    }
  }
  RowMatrix pairs(4, n);
  RowMatrix sums(4, 2 * dims + 1);
  for (std::size_t first = 0; first < n; first += 2) {
    const std::size_t end = std::min(first + 2, n);
    for (std::size_t i = first; i < end; ++i) {
      double* fit = pairs[2 * (i - first)];
      double* volume = pairs[2 * (i - first) + 1];
      std::fill_n(fit, i, 0.0);
      for (const std::vector<double>& one : solved) {
        for (std::size_t j = 0; j < i; ++j) fit[j] += one[i] * one[j];
        found.fit[dims + 1] -= one[i] * one[i] * noise[i];
      }
      for (std::size_t j = 0; j < i; ++j) {
        fit[j] *= decay[i][j];
        volume[j] = -inverse[i][j] * decay[i][j];
      }
      found.volume[dims + 1] += inverse[i][i] * noise[i];
    }
    sums.clear();
    simd.add_dots(pairs.part(0, 2 * (end - first)),
                  moments.part(0, 2 * dims + 1), end - 1, 2, sums[0],
                  sums.stride());
    for (std::size_t k = 0; k < 2 * (end - first); ++k) {
      std::vector<double>& part = k % 2 == 0 ? found.fit : found.volume;
      for (std::size_t d = 0; d < dims; ++d) {
        const double z = points[first + k / 2][d];
        part[d + 1] +=
            z * (z * sums[k][2 * dims] - 2 * sums[k][d]) + sums[k][dims + d];
      }
    }
  }
  return found;
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_GAUSSIAN_PROCESS_H_

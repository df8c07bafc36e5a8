#include "core/learners/gaussian_process.h"

#include "engine.h"

using namespace conflocal;

namespace {

// A matrix with a column for each point.
Cloud view_cloud(SEXP matrix) {
  const MatrixView x = view_matrix(matrix);
  require(x.rows > 0, "points");
  return {x.data, x.columns, x.rows};
}

// The outcomes of `n` points: a vector, or a matrix with a column for each.
Rows view_outcomes(const Rcpp::List& rows, std::size_t n) {
  SEXP y = field(rows, "y", REALSXP);
  require(n > 0 && size_of(y) >= n && size_of(y) % n == 0, "outcomes");
  return {REAL(y), size_of(y) / n, n};
}

Rows from_point(const Rows& y, std::size_t first) {
  return {y.data + first, y.count, y.stride};
}

// Runs task(begin, end) on strips of `count` rows.
template <typename Task>
void in_strips(std::size_t count, Task task) {
  run_parallel(count, kStrip, "Fitting a Gaussian process",
               [&]() -> Worker { return task; });
}

// The points come fold by fold. Fold k is [starts[k], starts[k + 1]).
std::vector<std::size_t> fold_starts(const Rcpp::List& rows, std::size_t n) {
  std::vector<std::size_t> starts{0};
  for (std::size_t end : Rcpp::IntegerVector(field(rows, "ends", INTSXP))) {
    require(starts.back() < end, "folds");
    starts.push_back(end);
  }
  require(starts.back() == n, "folds");
  return starts;
}

// What keeps the kernel among landmarks positive definite.
constexpr double kJitter = 1e-10;
// More than this would blur the fit.
constexpr double kMostJitter = 1e-6;

// The normal equations of some rows: in coordinates that whiten the landmarks
// if their `root` is given, which doubles the work.
// The last rows of the result hold the right side of each outcome.
RowMatrix normal_equations(const Simd& simd, const Landmarks& landmarks,
                           const RowMatrix* root, const Cloud& points,
                           const Rows& y, const double* noise) {
  constexpr std::size_t kChunk = 4 * kStrip;
  const std::size_t m = landmarks.size();
  RowMatrix equations(m + y.count, m + y.count);
  RowMatrix features(kChunk, m);
  Panels weighted(m + y.count, kChunk);
  const std::size_t panels = divide_up(m + y.count, kSquare);
  for (std::size_t first = 0; first < points.size; first += kChunk) {
    const std::size_t count = std::min(kChunk, points.size - first);
    in_strips(count, [&](std::size_t begin, std::size_t end) {
      landmarks.kernel(points, first + begin, first + end, m, features, begin);
      if (root != nullptr) {
        forward_solve(simd, *root, features, begin, end, 0, m);
      }
      for (std::size_t i = begin; i < end; ++i) {
        const double weight = 1 / std::sqrt(noise[first + i]);
        for (std::size_t j = 0; j < m; j += kSquare) {
          double* to = &weighted.at(i, j);
          std::fill_n(to, kSquare, 0.0);
          add_multiple(to, weight, features[i] + j, std::min(kSquare, m - j));
        }
        for (std::size_t c = 0; c < y.count; ++c) {
          weighted.at(i, m + c) = y.data[c * y.stride + first + i] * weight;
        }
      }
    });
    // The longest come first, so that the threads end together.
    run_each(panels, 1, "Fitting a Gaussian process", [&](std::size_t k) {
      weighted.add_products(simd, panels - 1 - k, count, 1, equations, 0);
    });
  }
  return equations;
}

}  // namespace

// The two parts of the likelihood, as columns, summed over blocks of `size`
// consecutive points that are taken to be independent.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gp_likelihood(const Rcpp::List& rows, int size) {
  const Cloud points = view_cloud(field(rows, "points", REALSXP));
  const Rows y = view_outcomes(rows, points.size);
  const double* noise = doubles(rows, "noise", points.size);
  require(size > 0, "block size");
  const Simd& simd = current_simd();
  const auto block = static_cast<std::size_t>(size);
  std::vector<Likelihood> blocks((points.size + block - 1) / block);
  run_each(blocks.size(), 1, "Tuning", [&](std::size_t k) {
    const std::size_t first = k * block;
    const Cloud cloud{points[first], std::min(block, points.size - first),
                      points.dims};
    blocks[k] = likelihood(simd, cloud, from_point(y, first), noise + first);
  });
  Rcpp::NumericMatrix result(static_cast<int>(points.dims) + 2, 2);
  for (const Likelihood& found : blocks) {
    for (int j = 0; j < result.nrow(); ++j) {
      result(j, 0) += found.fit[j];
      result(j, 1) += found.volume[j];
    }
  }
  return result;
}

// A column of the points' coefficients for each outcome, and then one for each
// of their errors when their fold is left out.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gp_exact(const Rcpp::List& rows) {
  const Cloud points = view_cloud(field(rows, "points", REALSXP));
  const std::size_t n = points.size;
  require(n > 0, "points");
  const double* noise = doubles(rows, "noise", n);
  const Simd& simd = current_simd();
  RowMatrix root(n, n);
  Landmarks(simd, points).gram(points, root);
  for (std::size_t i = 0; i < n; ++i) root[i][i] += noise[i];
  cholesky(simd, root, *std::min_element(noise, noise + n) / 2);
  const Rows y = view_outcomes(rows, n);
  Rcpp::NumericMatrix result(static_cast<int>(n),
                             static_cast<int>(2 * y.count));
  double* out = result.begin();
  run_each(y.count, 1, "Fitting", [&](std::size_t c) {
    const std::vector<double> solved = solve(simd, root, y.data + c * n);
    std::copy(solved.begin(), solved.end(), out + c * n);
  });
  RowMatrix half(n, n);
  in_strips(n, [&](std::size_t begin, std::size_t end) {
    invert_strip(simd, root, half, begin, end);
  });
  // A fold's block of the inverse turns its errors into its coefficients.
  const std::vector<std::size_t> starts = fold_starts(rows, n);
  run_each(starts.size() - 1, 1, "Fitting", [&](std::size_t k) {
    const std::size_t first = starts[k];
    const std::size_t size = starts[k + 1] - first;
    RowMatrix block(size, size);
    for (std::size_t i = 0; i < size; i += kPanel) {
      const std::size_t end = first + std::min(i + kPanel, size);
      simd.add_dots(half.part(first + i, end, first + i),
                    half.part(first, end, first + i), n - first - i, 1,
                    block[i], block.stride());
    }
    cholesky(simd, block, kJitter * block[0][0]);
    for (std::size_t c = 0; c < y.count; ++c) {
      const std::vector<double> errors =
          solve(simd, block, out + c * n + first);
      std::copy(errors.begin(), errors.end(), out + (y.count + c) * n + first);
    }
  });
  return result;
}

// The landmarks' coefficients, for the process projected onto them. The points
// come in folds that stop at `ends`. For each outcome in turn, a column of the
// result leaves out the fold `without` (none, if that is 0), and multiplies the
// noise by `factors`. It may take a `shortcut`, which is as if the landmarks
// had a little noise of their own.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gp_sparse(const Rcpp::List& rows, SEXP marks,
                                  const std::vector<int>& without,
                                  const std::vector<double>& factors,
                                  bool shortcut = false) {
  const Cloud points = view_cloud(field(rows, "points", REALSXP));
  const Cloud chosen = view_cloud(marks);
  const Rows y = view_outcomes(rows, points.size);
  const double* noise = doubles(rows, "noise", points.size);
  require(chosen.dims == points.dims && chosen.size > 0 &&
              without.size() == factors.size(),
          "landmarks");
  const Simd& simd = current_simd();
  const std::size_t m = chosen.size;
  const Landmarks landmarks(simd, chosen);
  RowMatrix root(m, m);
  landmarks.gram(chosen, root);
  // Unwhitened equations need a jitter beyond their own rounding.
  double precision = 0;
  for (std::size_t i = 0; i < points.size; ++i) precision += 1 / noise[i];
  const double rounding = 0x1p-50 * precision * std::sqrt(m);
  const bool whitens = !shortcut || rounding > kMostJitter;
  const double jitter = whitens ? kJitter : std::max(rounding, kJitter);
  for (std::size_t i = 0; i < m; ++i) root[i][i] += jitter;
  if (whitens) cholesky(simd, root, jitter / 2);

  std::vector<RowMatrix> folds;
  const std::vector<std::size_t> starts = fold_starts(rows, points.size);
  for (std::size_t k = 0; k + 1 < starts.size(); ++k) {
    const std::size_t first = starts[k];
    const Cloud fold{points[first], starts[k + 1] - first, points.dims};
    folds.push_back(normal_equations(simd, landmarks, whitens ? &root : nullptr,
                                     fold, from_point(y, first),
                                     noise + first));
  }

  Rcpp::NumericMatrix result(static_cast<int>(m),
                             static_cast<int>(without.size() * y.count));
  double* out = result.begin();
  const auto solve_without = [&](std::size_t k, RowMatrix& equations) {
    RowMatrix sides(y.count, m);
    for (std::size_t i = 0; i < m + y.count; ++i) {
      double* row = i < m ? equations[i] : sides[i - m];
      const std::size_t length = std::min(i + 1, m);
      std::fill_n(row, i < m ? std::min(i + kSquare, m) : m, 0.0);
      for (std::size_t fold = 0; fold < folds.size(); ++fold) {
        if (static_cast<int>(fold) + 1 == without[k]) continue;
        add_multiple(row, 1, folds[fold][i], length);
      }
      if (i < m && whitens) row[i] += factors[k];
      if (i < m && !whitens) add_multiple(row, factors[k], root[i], length);
    }
    cholesky(simd, equations, factors[k] * (whitens ? 1 : jitter) / 2);
    for (std::size_t c = 0; c < y.count; ++c) {
      std::vector<double> solved = solve(simd, equations, sides[c]);
      if (whitens) backward_solve(root, solved.data());
      std::copy(solved.begin(), solved.end(), out + (k * y.count + c) * m);
    }
  };
  run_parallel(
      without.size(), 1, "Fitting a Gaussian process", [&]() -> Worker {
        return
            [&, equations = std::make_shared<RowMatrix>(m, m)](
                std::size_t k, std::size_t) { solve_without(k, *equations); };
      });
  return result;
}

// A row for each point, and a column for each of `coefficients`. With `decay`,
// the kernel is exp(-r), of which the process's gradient is made.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gp_predict(SEXP marks, SEXP coefficients, SEXP inputs,
                                   bool decay = false) {
  const Cloud chosen = view_cloud(marks);
  const Cloud points = view_cloud(inputs);
  const MatrixView weights = view_matrix(coefficients);
  require(chosen.dims == points.dims && weights.rows == chosen.size, "points");
  const Simd& simd = current_simd();
  const Landmarks landmarks(simd, chosen);
  Rcpp::NumericMatrix result(static_cast<int>(points.size),
                             static_cast<int>(weights.columns));
  double* out = result.begin();
  run_parallel(points.size, 256, "Predicting", [&]() -> Worker {
    return [&, kernel = RowMatrix(kTile, chosen.size),
            decays = RowMatrix(kTile, chosen.size)](std::size_t begin,
                                                    std::size_t end) mutable {
      for (std::size_t first = begin; first < end; first += kTile) {
        const std::size_t last = std::min(first + kTile, end);
        landmarks.kernel(points, first, last, chosen.size, kernel, 0,
                         decay ? &decays : nullptr);
        simd.add_dots({weights.data, weights.columns, weights.rows},
                      (decay ? decays : kernel).part(0, last - first),
                      chosen.size, 1, out + first, points.size);
      }
    };
  });
  return result;
}

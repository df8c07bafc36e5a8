#include "core/methods/ellipse.h"

#include "views.h"

using namespace conflocal;

// Two columns: each row's squared distance, and the logarithm of its matrix's
// determinant. A row of `triangles` is the lower triangle of the matrix for the
// first `size` of its `errors`. For the others, the matrix is the identity.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_ellipse_distances(SEXP errors, SEXP triangles,
                                          int size) {
  const MatrixView w = view_matrix(errors);
  const MatrixView local = view_matrix(triangles);
  const auto leading = static_cast<std::size_t>(size);
  require(leading <= w.columns && local.rows == w.rows &&
              local.columns == leading * (leading + 1) / 2,
          "ellipses");
  Rcpp::NumericMatrix result(static_cast<int>(w.rows), 2);
  double* out = result.begin();
  run_parallel(w.rows, 1024, "Scoring", [&]() -> Worker {
    return [&, ellipse = Ellipse(leading)](std::size_t begin,
                                           std::size_t end) mutable {
      for (std::size_t i = begin; i < end; ++i) {
        ellipse.factor([&](std::size_t k) { return local(i, k); });
        out[i] = ellipse.squared_distance([&](auto j) { return w(i, j); });
        for (std::size_t j = leading; j < w.columns; ++j) {
          out[i] += w(i, j) * w(i, j);
        }
        out[w.rows + i] = ellipse.log_determinant();
      }
    };
  });
  return result;
}

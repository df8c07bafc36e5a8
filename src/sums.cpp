#include <algorithm>

#include "core/statistics/careful_sum.h"
#include "views.h"

// Zero, and then the running sums of finite weights that are not negative.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_running_weights(const Rcpp::NumericVector& weights) {
  Rcpp::NumericVector result(weights.size() + 1);
  double* sums = result.begin();
  conflocal::CarefulSum sum;
  for (const double weight : weights) {
    sum.add(weight);
    sums[1] = std::max(sums[0], sum.value());
    ++sums;
  }
  return result;
}

// Each row's sum of squares, with no copy of the matrix.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_row_squares(SEXP matrix) {
  const conflocal::MatrixView x = conflocal::view_matrix(matrix);
  Rcpp::NumericVector result(x.rows);
  double* sums = result.begin();
  for (std::size_t j = 0; j < x.columns; ++j) {
    for (std::size_t i = 0; i < x.rows; ++i) sums[i] += x(i, j) * x(i, j);
  }
  return result;
}

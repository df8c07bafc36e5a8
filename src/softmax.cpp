#include <algorithm>
#include <cmath>
#include <numeric>

#include "views.h"

using namespace conflocal;

namespace {

// Writes a row's probabilities to `out`, which is laid out as `logits` is.
// Returns the logarithm of the sum that they were divided by.
double softmax_row(const MatrixView& logits, std::size_t i, double* out) {
  double most = -HUGE_VAL;
  for (std::size_t k = 0; k < logits.columns; ++k) {
    most = std::max(most, logits(i, k));
  }
  double total = 0;
  for (std::size_t k = 0; k < logits.columns; ++k) {
    total += out[k * logits.rows + i] = std::exp(logits(i, k) - most);
  }
  for (std::size_t k = 0; k < logits.columns; ++k) {
    out[k * logits.rows + i] /= total;
  }
  return most + std::log(total);
}

std::size_t row_grain(const MatrixView& x) {
  return 8 + 8192 / (1 + x.columns);
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_softmax(SEXP given) {
  const MatrixView logits = view_matrix(given);
  Rcpp::NumericMatrix result(static_cast<int>(logits.rows),
                             static_cast<int>(logits.columns));
  double* out = result.begin();
  run_each(logits.rows, row_grain(logits), "Predicting",
           [&](std::size_t i) { softmax_row(logits, i, out); });
  return result;
}

// The weighted log `loss` of the classes `y`, which count from one, and its
// `slopes` in the logits.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_log_loss(SEXP given, const std::vector<int>& y,
                        const std::vector<double>& weights) {
  const MatrixView logits = view_matrix(given);
  const auto classes = static_cast<int>(logits.columns);
  require(y.size() == logits.rows && weights.size() == logits.rows &&
              std::all_of(y.begin(), y.end(),
                          [&](int k) { return k >= 1 && k <= classes; }),
          "classes");
  Rcpp::NumericMatrix slopes(static_cast<int>(logits.rows), classes);
  double* out = slopes.begin();
  std::vector<double> losses(logits.rows);
  run_each(logits.rows, row_grain(logits), "Fitting", [&](std::size_t i) {
    const std::size_t own = y[i] - 1;
    losses[i] = weights[i] * (softmax_row(logits, i, out) - logits(i, own));
    out[own * logits.rows + i] -= 1;
    for (std::size_t k = 0; k < logits.columns; ++k) {
      out[k * logits.rows + i] *= weights[i];
    }
  });
  return Rcpp::List::create(
      Rcpp::Named("loss") = std::accumulate(losses.begin(), losses.end(), 0.0),
      Rcpp::Named("slopes") = slopes);
}

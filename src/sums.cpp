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

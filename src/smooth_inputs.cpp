#include "engine.h"

using namespace conflocal;

// Some columns of `inputs` as smooth models take them, with a column of the
// result for each row. A value is measured from its `origin`, bent by
// asinh(value / bend) where `bend` is not zero, kept between `low` and `high`,
// and standardized. A matrix `mix`, if there is one, then multiplies each row.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_smooth_inputs(SEXP inputs, const Rcpp::List& scaling) {
  constexpr std::size_t kRowBlock = 4096;
  const MatrixView x = view_matrix(inputs);
  const std::size_t dims = size_of(field(scaling, "columns", INTSXP));
  const int* columns = integers(scaling, "columns", dims, 1, x.columns + 1);
  const double* origin = doubles(scaling, "origin", dims);
  const double* bend = doubles(scaling, "bend", dims);
  const double* low = doubles(scaling, "low", dims);
  const double* high = doubles(scaling, "high", dims);
  const double* centre = doubles(scaling, "centre", dims);
  const double* spread = doubles(scaling, "spread", dims);
  const bool mixed = scaling.containsElementNamed("mix");
  const MatrixView mix =
      mixed ? view_matrix(field(scaling, "mix", REALSXP)) : MatrixView{};
  require(!mixed || mix.columns == dims, "mix");
  const std::size_t size = mixed ? mix.rows : dims;
  Rcpp::NumericMatrix result(static_cast<int>(size), static_cast<int>(x.rows));
  double* out = result.begin();
  run_each(x.rows, kRowBlock, "Scaling", [&](std::size_t i) {
    double* row = out + i * size;
    for (std::size_t j = 0; j < dims; ++j) {
      double value = x(i, columns[j] - 1) - origin[j];
      if (bend[j] > 0) value = std::asinh(value / bend[j]);
      value = std::min(std::max(value, low[j]), high[j]);
      value = (value - centre[j]) / spread[j];
      if (!mixed) row[j] = value;
      for (std::size_t k = 0; k < mix.rows; ++k) row[k] += mix(k, j) * value;
    }
  });
  return result;
}

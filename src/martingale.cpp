#include "core/statistics/martingale.h"

#include <cmath>

#include "views.h"

using namespace conflocal;

// Goes on with several streams, one a column of `values` and `draws`. `state`
// has their `earlier` values, as a list of matrices with sorted columns; their
// bets' `capital`; and the rows that are `done`. `bets` has the fields of Bets.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_watch(const Rcpp::List& state, const Rcpp::List& bets,
                     SEXP values, SEXP draws) {
  const MatrixView x = view_matrix(values);
  const MatrixView u = view_matrix(draws);
  std::vector<MatrixView> earlier;
  for (SEXP run : Rcpp::List(field(state, "earlier", VECSXP))) {
    earlier.push_back(view_matrix(run));
    require(earlier.back().columns == x.columns, "streams");
  }
  const MatrixView densities = view_matrix(field(bets, "densities", REALSXP));
  SEXP edges = field(bets, "edges", REALSXP);
  SEXP shares = field(bets, "shares", REALSXP);
  Rcpp::NumericMatrix capital(Rf_duplicate(field(state, "capital", REALSXP)));
  const std::size_t n = x.rows;
  require(u.rows == n && u.columns == x.columns, "draws");
  require(size_of(capital) == x.columns * densities.rows, "capital");
  require(size_of(shares) == densities.rows, "shares");
  require(size_of(edges) + 1 == densities.columns, "edges");
  require(std::none_of(x.data, x.data + n * x.columns,
                       [](double value) { return std::isnan(value); }),
          "values");
  const Bets table{REAL(edges),  densities.columns, densities.data,
                   REAL(shares), densities.rows,    bets["patience"]};
  const double done = state["done"];

  const auto streams = static_cast<int>(x.columns);
  Rcpp::NumericMatrix p(static_cast<int>(n), streams);
  Rcpp::NumericMatrix evidence(static_cast<int>(n), streams);
  Rcpp::NumericMatrix sorted(static_cast<int>(n), streams);
  double *ps = p.begin(), *found = evidence.begin();
  double *kept = capital.begin(), *rising = sorted.begin();
  run_each(x.columns, 1, "Monitoring", [&](std::size_t k) {
    std::vector<SortedRun> runs;
    runs.reserve(earlier.size());
    for (const MatrixView& run : earlier) {
      runs.push_back({run.data + k * run.rows, run.rows});
    }
    stream_p_values(runs, x.data + k * n, u.data + k * n, n, ps + k * n,
                    rising + k * n);
    bet_on(table, ps + k * n, n, done, kept + k * table.count, found + k * n);
  });
  return Rcpp::List::create(
      Rcpp::Named("p") = p, Rcpp::Named("evidence") = evidence,
      Rcpp::Named("capital") = capital, Rcpp::Named("sorted") = sorted);
}

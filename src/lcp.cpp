#include "core/methods/lcp.h"

#include <optional>

#include "engine.h"

using namespace conflocal;

namespace {

// Fills `result` with answer(solver, query, u, index) for each new row.
template <typename Value, typename Answer>
void answer_all(const Engine& engine, const Rcpp::List& queries,
                const Rcpp::List& sums, Need need, Value* result,
                Answer answer) {
  const std::size_t n = engine.rows();
  const double* u = doubles(queries, "u", engine.new_rows());
  LcpRows rows{&engine.points(),
               &engine.kernel(),
               n,
               doubles(sums, "sorted", n),
               doubles(sums, "below", n),
               doubles(sums, "total", n)};
  std::optional<ReverseSearch> reverse;
  if (engine.is_nearest()) {
    rows.radius = doubles(sums, "radius", n);
    rows.inner_below = doubles(sums, "inner_below", n);
    rows.inner_total = doubles(sums, "inner_total", n);
    rows.inner_radius = doubles(sums, "inner_radius", n);
    reverse.emplace(engine.points(), engine.kernel(), rows.radius);
  }
  engine.run("Localizing", need, [&](Weigher& weigher) -> Engine::Task {
    return [&, solver = Lcp(weigher, rows, reverse ? &*reverse : nullptr)](
               std::size_t i, const Query* query) mutable {
      result[i] = answer(solver, *query, u[i], i);
    };
  });
}

}  // namespace

// Each row's `LcpSums`, as three columns. `extra` is added to the nearest
// kernel's k.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_lcp_sums(const Rcpp::List& points,
                                 const Rcpp::List& queries, int extra) {
  const Engine engine(points, queries);
  require(extra == 0 || extra == -1, "neighbours");
  const std::size_t n = engine.new_rows();
  const int* tied = integers(queries, "tied", n, 0, engine.rows() + 1);
  Rcpp::NumericMatrix result(static_cast<int>(n), 3);
  double* columns = result.begin();
  engine.run("Calibrating", Need::kSums, [&](Weigher& weigher) -> Engine::Task {
    return [&](std::size_t i, const Query* query) {
      Query row = *query;
      row.extra_neighbours = extra;
      const LcpSums sums = lcp_sums(weigher, row, tied[i]);
      columns[i] = sums.below;
      columns[n + i] = sums.total;
      columns[2 * n + i] = sums.radius;
    };
  });
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::IntegerVector cpp_lcp_threshold(const Rcpp::List& points,
                                      const Rcpp::List& queries,
                                      const Rcpp::List& sums, double alpha) {
  const Engine engine(points, queries);
  require(alpha > 0 && alpha <= 1, "level");
  Rcpp::IntegerVector rows(engine.new_rows());
  answer_all(engine, queries, sums, Need::kRanks, rows.begin(),
             [&](Lcp& solver, const Query& query, double u, std::size_t) {
               return solver.threshold(query, u, alpha);
             });
  return rows;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_lcp_p(const Rcpp::List& points,
                              const Rcpp::List& queries,
                              const Rcpp::List& sums) {
  const Engine engine(points, queries);
  const std::size_t n = engine.new_rows();
  const int* tied = integers(queries, "tied", n, 0, engine.rows() + 1);
  const int* above = integers(queries, "above", n, 0, engine.rows() + 1);
  Rcpp::NumericVector p(n);
  answer_all(engine, queries, sums, Need::kSums, p.begin(),
             [&](Lcp& solver, const Query& query, double u, std::size_t i) {
               return solver.p_value(query, u, tied[i], above[i]);
             });
  return p;
}

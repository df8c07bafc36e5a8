#include "core/rlcp.h"

#include "engine.h"

using namespace conflocal;

namespace {

// Fills `result` with answer(solver, anchors, index) for each new row.
template <typename Value, typename Answer>
void answer_all(const Engine& engine, const Rcpp::List& queries, Value* result,
                Answer answer) {
  const std::size_t each = engine.queries_each();
  const double* u = doubles(queries, "u", engine.new_rows());
  const double* log_own = doubles(queries, "log_own", engine.new_rows() * each);
  engine.run("Localizing", [&](Weigher& weigher) -> Engine::Task {
    return [&, solver = WeightedThreshold(weigher, engine.rows())](
               std::size_t i, const Query* anchors) mutable {
      result[i] =
          answer(solver, Anchors{anchors, log_own + i * each, each, u[i]}, i);
    };
  });
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::IntegerVector cpp_rlcp_threshold(const Rcpp::List& points,
                                       const Rcpp::List& queries,
                                       double alpha) {
  const Engine engine(points, queries);
  Rcpp::IntegerVector rows(engine.new_rows());
  answer_all(engine, queries, rows.begin(),
             [&](WeightedThreshold& solver, const Anchors& anchors,
                 std::size_t) { return solver.threshold(anchors, alpha); });
  return rows;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_rlcp_p(const Rcpp::List& points,
                               const Rcpp::List& queries) {
  const Engine engine(points, queries);
  const std::size_t n = engine.new_rows();
  const int* tied = integers(queries, "tied", n, 0, engine.rows() + 1);
  const int* above = integers(queries, "above", n, 0, engine.rows() + 1);
  Rcpp::NumericVector p(n);
  answer_all(
      engine, queries, p.begin(),
      [&](WeightedThreshold& solver, const Anchors& anchors, std::size_t i) {
        return solver.p_value(anchors, tied[i], above[i]);
      });
  return p;
}

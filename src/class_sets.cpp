#include <cmath>

#include "core/methods/class_scores.h"
#include "views.h"

using namespace conflocal;

namespace {

ClassRule read_rule(const Rcpp::List& rule) {
  return {Rcpp::as<bool>(rule["cumulative"]), Rcpp::as<double>(rule["penalty"]),
          Rcpp::as<double>(rule["free"])};
}

// Calls visit(row, its scores) for each row of `prob`.
template <typename Visit>
void each_row(const MatrixView& prob, const ClassRule& rule, Visit visit) {
  const std::size_t grain = 8 + 65536 / (1 + prob.columns);
  run_parallel(prob.rows, grain, "Scoring classes", [&]() -> Worker {
    return [&, row = ClassScores(rule, prob.columns)](std::size_t begin,
                                                      std::size_t end) mutable {
      for (std::size_t i = begin; i < end; ++i) {
        for (std::size_t k = 0; k < prob.columns; ++k) {
          if (std::isnan(prob(i, k))) throw std::runtime_error("probability");
          row.probabilities[k] = prob(i, k);
        }
        row.compute();
        visit(i, row);
      }
    };
  });
}

}  // namespace

// Two columns: the least score of each row's class `y`, and its probability. A
// class beyond the last column was never seen.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_class_scores(SEXP probabilities,
                                     const std::vector<double>& y,
                                     const Rcpp::List& rule) {
  const MatrixView prob = view_matrix(probabilities);
  require(y.size() == prob.rows, "classes");
  Rcpp::NumericMatrix result(static_cast<int>(prob.rows), 2);
  double* out = result.begin();
  const double missing = NA_REAL;
  each_row(prob, read_rule(rule), [&](std::size_t i, const ClassScores& row) {
    const bool known = y[i] >= 1;
    const std::size_t k = known ? std::min<double>(y[i] - 1, prob.columns) : 0;
    out[i] = known ? row.scores[k] : missing;
    out[prob.rows + i] = known ? row.probabilities[k] : missing;
  });
  return result;
}

// Each row's set, as a factor like `prototype`; whether its threshold is `open`
// to a class never seen; and whether it is `empty` but for the likeliest class.
// `thresholds` has one column, or one for each class.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_class_sets(SEXP probabilities, SEXP thresholds,
                          const Rcpp::List& rule, SEXP prototype,
                          bool ordered) {
  const MatrixView prob = view_matrix(probabilities);
  const MatrixView limit = view_matrix(thresholds);
  const std::size_t classes = prob.columns;
  const bool shared = limit.columns == 1;
  require(classes > 0 && limit.rows == prob.rows &&
              (shared || limit.columns == classes),
          "thresholds");
  std::vector<std::vector<int>> members(prob.rows);
  Rcpp::LogicalVector open(prob.rows);
  Rcpp::LogicalVector empty(prob.rows);
  int* is_open = open.begin();
  int* is_empty = empty.begin();
  each_row(prob, read_rule(rule), [&](std::size_t i, const ClassScores& row) {
    const std::vector<double>& p = row.probabilities;
    const double most = *std::max_element(p.begin(), p.end());
    std::vector<int>& set = members[i];
    is_empty[i] = 1;
    for (std::size_t k = 0; k < classes; ++k) {
      const bool admitted = row.scores[k] <= limit(i, shared ? 0 : k);
      if (admitted) is_empty[i] = 0;
      if (!admitted && p[k] < most) continue;
      const int code = static_cast<int>(k) + 1;
      while (ordered && !set.empty() && set.back() + 1 < code) {
        set.push_back(set.back() + 1);
      }
      set.push_back(code);
    }
    is_open[i] = shared && row.scores[classes] <= limit(i, 0);
  });
  Rcpp::List sets(prob.rows);
  for (std::size_t i = 0; i < prob.rows; ++i) {
    const Rcpp::IntegerVector set(members[i].begin(), members[i].end());
    // The sets share one copy of the levels.
    Rf_copyMostAttrib(prototype, set);
    sets[static_cast<R_xlen_t>(i)] = set;
    members[i] = {};
  }
  return Rcpp::List::create(Rcpp::Named("sets") = sets,
                            Rcpp::Named("open") = open,
                            Rcpp::Named("empty") = empty);
}

#include <algorithm>
#include <cmath>
#include <vector>

#include "views.h"

using namespace conflocal;

namespace {

constexpr std::size_t kRowBlock = 1024;

// Which trees may speak for which rows: all of them, or with ranger's in-bag
// counts only those that did not see the row.
class Voters {
 public:
  Voters(const Rcpp::List& in_bag, std::size_t trees, std::size_t rows) {
    require(in_bag.size() == 0 || size_of(in_bag) == trees, "in-bag counts");
    for (SEXP counts : in_bag) {
      require(TYPEOF(counts) == REALSXP && size_of(counts) == rows,
              "in-bag counts");
      counts_.push_back(REAL(counts));
    }
  }

  bool votes(std::size_t tree, std::size_t row) const {
    return counts_.empty() || counts_[tree][row] == 0;
  }

 private:
  std::vector<const double*> counts_;
};

}  // namespace

// The sum over trees of each row's leaf value.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_forest_sum(const Rcpp::List& trees, SEXP inputs) {
  const MatrixView x = view_matrix(inputs);
  const Forest forest = view_forest(trees, x.columns);
  Rcpp::NumericVector result(x.rows);
  double* sums = result.begin();
  run_parallel(x.rows, kRowBlock, "Predicting", [&]() -> Worker {
    return [&](std::size_t begin, std::size_t end) {
      for (std::size_t tree = 0; tree < forest.trees; ++tree) {
        forest.walk(tree, x, begin, end,
                    [&](std::size_t row, std::size_t leaf) {
                      sums[row] += forest.values[leaf];
                    });
      }
    };
  });
  return result;
}

// For each leaf, the outcome of one in-bag row that it holds. Each tree takes
// the rows in the random `order`, from a start of its own.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_forest_samples(const Rcpp::List& trees, SEXP inputs,
                                       const Rcpp::NumericVector& y,
                                       const Rcpp::List& in_bag,
                                       const Rcpp::IntegerVector& order) {
  const MatrixView x = view_matrix(inputs);
  const Forest forest = view_forest(trees, x.columns);
  const Voters out_of_bag(in_bag, forest.trees, x.rows);
  require(size_of(y) == x.rows && size_of(order) == x.rows, "outcomes");
  Rcpp::NumericVector result(forest.values, forest.values + forest.nodes);
  double* samples = result.begin();
  const double* outcomes = y.begin();
  const int* position = order.begin();
  std::vector<std::size_t> best(forest.nodes, x.rows);
  run_each(forest.trees, 1, "Sampling leaves", [&](std::size_t tree) {
    const std::size_t start = tree * x.rows / forest.trees;
    forest.walk(tree, x, 0, x.rows, [&](std::size_t row, std::size_t leaf) {
      const std::size_t turn = (position[row] + start) % x.rows;
      if (!out_of_bag.votes(tree, row) && turn < best[leaf]) {
        best[leaf] = turn;
        samples[leaf] = outcomes[row];
      }
    });
  });
  return result;
}

// Quantiles over trees of the leaves' samples; NA for a row with no voter.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_forest_quantiles(const Rcpp::List& trees, SEXP inputs,
                                         const std::vector<double>& probs,
                                         const Rcpp::List& in_bag) {
  const MatrixView x = view_matrix(inputs);
  const Forest forest = view_forest(trees, x.columns);
  const Voters voters(in_bag, forest.trees, x.rows);
  SEXP kept = field(trees, "samples", REALSXP);
  require(size_of(kept) == forest.nodes, "leaf samples");
  const double* samples = REAL(kept);
  Rcpp::NumericMatrix result(static_cast<int>(x.rows),
                             static_cast<int>(probs.size()));
  double* quantiles = result.begin();
  const double missing = NA_REAL;
  run_parallel(x.rows, kRowBlock / 4, "Predicting", [&]() -> Worker {
    return [&, votes = std::vector<std::vector<double>>(kRowBlock / 4)](
               std::size_t begin, std::size_t end) mutable {
      for (std::vector<double>& row : votes) row.clear();
      for (std::size_t tree = 0; tree < forest.trees; ++tree) {
        forest.walk(tree, x, begin, end,
                    [&](std::size_t row, std::size_t leaf) {
                      if (voters.votes(tree, row)) {
                        votes[row - begin].push_back(samples[leaf]);
                      }
                    });
      }
      for (std::size_t row = begin; row < end; ++row) {
        std::vector<double>& values = votes[row - begin];
        const auto count = static_cast<double>(values.size());
        for (std::size_t j = 0; j < probs.size(); ++j) {
          double& quantile = quantiles[j * x.rows + row];
          quantile = missing;
          if (values.empty()) continue;
          const auto nth =
              values.begin() +
              static_cast<std::ptrdiff_t>(
                  std::clamp(std::ceil(probs[j] * count - 1e-9), 1.0, count)) -
              1;
          std::nth_element(values.begin(), nth, values.end());
          quantile = *nth;
        }
      }
    };
  });
  return result;
}

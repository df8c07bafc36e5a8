// Summaries of the weights around each query: SLCP's local distributions, local
// means and effective sizes.
#include <cmath>
#include <vector>

#include "core/engine/local_mean.h"
#include "core/engine/pair_sums.h"
#include "core/engine/weighted_quantile.h"
#include "engine.h"

using namespace conflocal;

// For each query and each of two ends, the first row (from one) at which the
// cumulative weight exceeds that end's share of the total: 0 if it never does,
// and NA if no row has weight or the share is NA. With `reaches`, a share that
// is met exactly counts as exceeded.
// [[Rcpp::export(rng = false)]]
Rcpp::IntegerMatrix cpp_local_quantiles(const Rcpp::List& points,
                                        const Rcpp::List& queries,
                                        const std::vector<double>& shares,
                                        bool reaches) {
  const Engine engine(points, queries);
  require(shares.size() == 2, "shares");
  const std::size_t n = engine.new_rows();
  Rcpp::IntegerMatrix result(static_cast<int>(n), 2);
  int* rows = result.begin();
  const int none = NA_INTEGER;
  engine.run(
      "Local quantiles", Need::kRanks, [&](Weigher& weigher) -> Engine::Task {
        return [&, finder = CrossingFinder(engine.rows())](
                   std::size_t i, const Query* query) mutable {
          weigh_until(
              weigher, *query, Look::kRough, [&](const Weights& weights) {
                bool settled = true;
                for (const From from : {From::kBottom, From::kTop}) {
                  const auto end = static_cast<std::size_t>(from);
                  rows[end * n + i] = none;
                  if (weights.total == 0 || std::isnan(shares[end])) continue;
                  const double share = shares[end] + (reaches ? -kTie : kTie);
                  const double target = share * weights.total;
                  const Crossing crossing = finder.find(weights, target, from);
                  rows[end * n + i] = crossing.row + 1;
                  settled =
                      settled && crossing.survives(weights, target, share);
                }
                return settled;
              });
        };
      });
  return result;
}

// The share of each query's weight on the rows before its `first`, and on those
// from its `last` on; NaN if no row has weight.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_local_shares(const Rcpp::List& points,
                                     const Rcpp::List& queries) {
  const Engine engine(points, queries);
  const std::size_t n = engine.new_rows();
  const int* first = integers(queries, "first", n, 0, engine.rows() + 1);
  const int* last = integers(queries, "last", n, 0, engine.rows() + 1);
  Rcpp::NumericMatrix result(static_cast<int>(n), 2);
  double* shares = result.begin();
  engine.run(
      "Local distributions", Need::kSums,
      [&](Weigher& weigher) -> Engine::Task {
        return [&](std::size_t i, const Query* query) {
          const Weights& weights = weigh_finely(weigher, *query);
          shares[i] = weight_between(weights, 0, first[i]) / weights.total;
          shares[n + i] = weight_between(weights, last[i],
                                         static_cast<int>(engine.rows())) /
                          weights.total;
        };
      });
  return result;
}

// The mean of `values` at each query, shrunk towards the query's `overall`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_local_means(const Rcpp::List& points,
                                    const Rcpp::List& queries,
                                    const Rcpp::NumericVector& values,
                                    double prior) {
  const Engine engine(points, queries);
  require(size_of(values) == engine.rows(), "values");
  const double* overall = doubles(queries, "overall", engine.new_rows());
  const LocalMean mean(values.begin(), engine.points(), prior);
  Rcpp::NumericVector result(engine.new_rows());
  double* means = result.begin();
  engine.run("Local means", Need::kSums, [&](Weigher& weigher) -> Engine::Task {
    return [&](std::size_t i, const Query* query) {
      means[i] = mean.at(weigher, *query, overall[i]);
    };
  });
  return result;
}

// For each query: the log of its total weight, its effective size, and the
// number of rows that were looked at.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_local_sizes(const Rcpp::List& points,
                                    const Rcpp::List& queries, bool rough) {
  const Engine engine(points, queries);
  const std::size_t n = engine.new_rows();
  Rcpp::NumericMatrix result(static_cast<int>(n), 3);
  double* sizes = result.begin();
  engine.run("Effective sizes", Need::kSums,
             [&](Weigher& weigher) -> Engine::Task {
               return [&](std::size_t i, const Query* query) {
                 const Weights& weights =
                     rough ? weigh_until(weigher, *query, Look::kRough,
                                         [](const Weights&) { return true; })
                           : weigh_finely(weigher, *query);
                 double squares = 0;
                 for (std::size_t j = 0; j < weights.size; ++j) {
                   squares += weights.values[j] * weights.values[j];
                 }
                 sizes[i] = std::log(weights.total) - weights.log_scale;
                 sizes[n + i] =
                     squares > 0 ? weights.total * weights.total / squares : 0;
                 sizes[2 * n + i] = static_cast<double>(weights.size);
               };
             });
  return result;
}

// For each of the points, three sums over the others: of their weights, of
// those times their `values`, and of the weights of the rows before its
// `lower`. The points must have no index, and a kernel that is a function of
// distance.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_pair_sums(const Rcpp::List& points,
                                  const Rcpp::List& rows) {
  const Engine engine(points, rows);
  const std::size_t n = engine.rows();
  require(engine.points().coordinates != nullptr &&
              engine.points().boxes == nullptr && !engine.is_nearest(),
          "points");
  PairSums sums(engine.points(), engine.kernel(), doubles(rows, "values", n),
                integers(rows, "lower", n, 0, n));
  Progress progress("Calibrating", n);
  for (std::size_t distance = 0;; ++distance) {
    const std::vector<PairSums::Tile> tiles = sums.tiles(distance);
    if (tiles.empty()) break;
    run_each(tiles.size(), 1, "Calibrating",
             [&](std::size_t i) { sums.add(tiles[i]); });
    progress.report(tiles.front().down - tiles.front().across);
  }
  Rcpp::NumericMatrix result(static_cast<int>(n), 3);
  sums.for_rows([&](int row, double weight, double value, double below) {
    result(row, 0) = weight;
    result(row, 1) = value;
    result(row, 2) = below;
  });
  return result;
}

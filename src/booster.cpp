#include "core/booster.h"

#include <vector>

#include "engine.h"

using namespace conflocal;

namespace {

// A fold's first `trees` trees, and what each column contributed to them.
Rcpp::List wrap_trees(Booster& booster, std::size_t trees,
                      std::size_t columns) {
  const std::size_t nodes = trees < booster.roots.size()
                                ? booster.roots[trees]
                                : booster.values.size();
  booster.roots.resize(trees);
  booster.values.resize(nodes);
  std::vector<double> gains(columns);
  for (std::size_t node = 0; node < nodes; ++node) {
    gains[booster.links[2 * node]] += booster.gains[node];
  }
  return Rcpp::List::create(
      Rcpp::Named("roots") = booster.roots,
      Rcpp::Named("links") = Rcpp::IntegerMatrix(2, static_cast<int>(nodes),
                                                 booster.links.begin()),
      Rcpp::Named("values") = booster.values, Rcpp::Named("gains") = gains);
}

}  // namespace

// Boosts one model for each fold, all in step, and stops them together where
// their summed held-out loss is lowest. There is one seed for each fold.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_boost(const Rcpp::List& rows, const std::vector<int>& seeds,
                     int depth, double rate, int most_trees) {
  const MatrixView x = view_matrix(field(rows, "x", REALSXP));
  require(x.rows > 0 && x.columns > 0, "inputs");
  const Binned binned(x);
  const BoostingTask task{&binned,
                          doubles(rows, "y", x.rows),
                          doubles(rows, "scales", x.rows),
                          integers(rows, "folds", x.rows, 0, seeds.size()),
                          depth,
                          rate};
  std::vector<Booster> boosters;
  boosters.reserve(seeds.size());
  for (std::size_t fold = 0; fold < seeds.size(); ++fold) {
    boosters.emplace_back(task, static_cast<int>(fold), seeds[fold]);
  }
  const auto loss_after = [&](int trees) {
    double loss = 0;
    for (const Booster& booster : boosters) loss += booster.losses[trees];
    return loss;
  };

  constexpr int kBatch = 10;
  constexpr int kPatience = 40;
  int best = 0;
  for (int grown = 0; grown < most_trees && grown < best + kPatience;) {
    run_each(boosters.size(), 1, "Boosting", [&](std::size_t fold) {
      for (int i = 0; i < kBatch; ++i) boosters[fold].add_tree();
    });
    grown += kBatch;
    if (loss_after(grown) < 0.999 * loss_after(best)) best = grown;
  }
  Rcpp::List result(boosters.size());
  for (std::size_t fold = 0; fold < boosters.size(); ++fold) {
    result[static_cast<R_xlen_t>(fold)] =
        wrap_trees(boosters[fold], best, x.columns);
  }
  return result;
}

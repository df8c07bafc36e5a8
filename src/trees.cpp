#include "trees.h"

#include "core/learners/booster.h"
#include "core/learners/extra_trees.h"
#include "engine.h"

using namespace conflocal;

namespace {

constexpr std::size_t kRowBlock = 512;
constexpr std::size_t kMostFolds = 1000;

// The mean over trees of the `width` numbers that each row's leaf stands for.
// `add(leaf, room, sums)` reads at most `room` of the trees' `members`, and
// says whether those were enough.
template <typename Add>
Rcpp::NumericMatrix sum_leaves(const Rcpp::List& list, SEXP bins, int width,
                               Add add) {
  const Binned x = view_binned(bins);
  const Trees trees = view_trees(list);
  SEXP kept = field(list, "members", INTSXP);
  const int* members = INTEGER(kept);
  const std::size_t size = size_of(kept);
  Rcpp::NumericMatrix result(static_cast<int>(x.rows), width);
  double* means = result.begin();
  run_parallel(x.rows, kRowBlock, "Predicting", [&]() -> Worker {
    return [&](std::size_t begin, std::size_t end) {
      std::vector<double> sums((end - begin) * width);
      for (std::size_t tree = 0; tree < trees.count; ++tree) {
        trees.walk(tree, x, begin, end, [&](std::size_t row, int leaf) {
          const auto place = static_cast<std::size_t>(leaf);
          double* own = sums.data() + (row - begin) * width;
          if (place >= size || !add(members + place, size - place, own)) {
            throw std::runtime_error("conflocal: inconsistent input (leaves).");
          }
        });
      }
      for (std::size_t i = 0; i < sums.size(); ++i) {
        means[i % width * x.rows + begin + i / width] = sums[i] / trees.count;
      }
    };
  });
  return result;
}

}  // namespace

// The edges of each column's bins, from at most 20,000 evenly spaced rows.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_bin_edges(SEXP inputs, int most) {
  constexpr std::size_t kSample = 20000;
  const MatrixView x = view_matrix(inputs);
  require(most > 0 && static_cast<std::size_t>(most) <= kMostEdges, "edges");
  std::vector<std::vector<double>> edges(x.columns);
  const std::size_t size = std::min(x.rows, kSample);
  run_each(x.columns, 1 + 4096 / (1 + size), "Binning", [&](std::size_t j) {
    std::vector<double> values(size);
    for (std::size_t i = 0; i < size; ++i) values[i] = x(i * x.rows / size, j);
    edges[j] = bin_edges(std::move(values), most);
  });
  return Rcpp::wrap(edges);
}

// [[Rcpp::export(rng = false)]]
Rcpp::RawMatrix cpp_bin(SEXP inputs, const Rcpp::List& edges) {
  const MatrixView x = view_matrix(inputs);
  require(size_of(edges) == x.columns, "edges");
  std::vector<std::pair<const double*, std::size_t>> cuts;
  for (SEXP column : edges) {
    require(TYPEOF(column) == REALSXP && size_of(column) <= kMostEdges,
            "edges");
    cuts.emplace_back(REAL(column), size_of(column));
  }
  Rcpp::RawMatrix result(static_cast<int>(x.columns), static_cast<int>(x.rows));
  std::uint8_t* bins = RAW(result);
  run_each(x.rows, kRowBlock, "Binning", [&](std::size_t i) {
    for (std::size_t j = 0; j < x.columns; ++j) {
      bins[i * x.columns + j] = bin_of(x(i, j), cuts[j].first, cuts[j].second);
    }
  });
  return result;
}

// The sum over trees of each row's leaf value.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_trees_sum(const Rcpp::List& list, SEXP bins) {
  const Binned x = view_binned(bins);
  const Trees trees = view_trees(list);
  Rcpp::NumericVector result(x.rows);
  double* sums = result.begin();
  run_parallel(x.rows, kRowBlock, "Predicting", [&]() -> Worker {
    return [&](std::size_t begin, std::size_t end) {
      for (std::size_t tree = 0; tree < trees.count; ++tree) {
        trees.walk(tree, x, begin, end, [&](std::size_t row, int leaf) {
          sums[row] += unpack_value(leaf);
        });
      }
    };
  });
  return result;
}

// The mean over trees of each class's share in each row's leaf.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_leaf_shares(const Rcpp::List& list, SEXP bins,
                                    int classes) {
  return sum_leaves(list, bins, classes,
                    [classes](const int* leaf, std::size_t room, double* sums) {
                      if (static_cast<std::size_t>(leaf[0]) > (room - 1) / 2)
                        return false;
                      const int* pair = leaf + 1;
                      for (int k = 0; k < leaf[0]; ++k, pair += 2) {
                        if (pair[0] < 0 || pair[0] >= classes) continue;
                        sums[pair[0]] += unpack_value(pair[1]);
                      }
                      return true;
                    });
}

// The mean over trees of the `width` means in each row's leaf.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_leaf_means(const Rcpp::List& list, SEXP bins,
                                   int width) {
  return sum_leaves(list, bins, width,
                    [width](const int* leaf, std::size_t room, double* sums) {
                      if (room < static_cast<std::size_t>(width)) return false;
                      for (int k = 0; k < width; ++k)
                        sums[k] += unpack_value(leaf[k]);
                      return true;
                    });
}

// Boosts one model for each seed, without the fold of that number. All grow in
// step, and stop together where their summed held-out loss is lowest. Tree t of
// the result is from the model t % seeds.size().
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_boost(const Rcpp::List& rows, const Rcpp::List& settings,
                     const std::vector<int>& seeds) {
  const Binned x = view_binned(field(rows, "bins", RAWSXP));
  require(x.rows > 0 && !seeds.empty(), "rows");
  const BoostingTask task{
      x,
      doubles(rows, "y", x.rows),
      doubles(rows, "weights", x.rows),
      doubles(rows, "reach", x.rows),
      rows.containsElementNamed("events") ? doubles(rows, "events", x.rows)
                                          : nullptr,
      integers(rows, "folds", x.rows, 0, kMostFolds),
      static_cast<int>(setting(settings, "depth")),
      setting(settings, "rate"),
      setting(settings, "row_share"),
      setting(settings, "column_share"),
      setting(settings, "least_leaf"),
      setting(settings, "damping"),
      1U + *std::max_element(x.bins, x.bins + x.rows * x.columns)};
  require(task.depth > 0 && task.depth <= 16 && task.column_share <= 1 &&
              task.least_leaf >= 1,
          "settings");
  std::vector<Booster> boosters;
  boosters.reserve(seeds.size());
  for (std::size_t fold = 0; fold < seeds.size(); ++fold) {
    boosters.emplace_back(task, static_cast<int>(fold), seeds[fold]);
  }

  const auto most = static_cast<std::size_t>(setting(settings, "trees"));
  const double most_nodes = setting(settings, "nodes");
  // A round is short, so that an interrupt is soon heard.
  const std::size_t batch = std::clamp<std::size_t>(1000000 / x.rows, 1, 20);
  constexpr std::size_t kPatience = 40;
  constexpr double kLeastGain = 2e-5;  // For each tree.
  std::vector<double> losses(boosters.size());
  double least = 0;
  for (const Booster& booster : boosters) least += booster.held_out_loss();
  std::size_t best = 0;
  double nodes = 0;
  Progress progress("Boosting", most);
  for (std::size_t grown = 0;
       grown < most && grown < best + kPatience && nodes < most_nodes;) {
    run_each(boosters.size(), 1, "Boosting", [&](std::size_t fold) {
      for (std::size_t i = 0; i < batch; ++i) boosters[fold].add_tree();
      losses[fold] = boosters[fold].held_out_loss();
    });
    grown += batch;
    progress.report(grown);
    nodes = 0;
    for (const Booster& booster : boosters) nodes += booster.trees.size();
    const double loss = std::accumulate(losses.begin(), losses.end(), 0.0);
    if (loss < least * (1 - kLeastGain * static_cast<double>(grown - best))) {
      best = grown;
      least = loss;
    }
  }

  GrowingTrees all;
  std::vector<double> gains(x.columns);
  for (Booster& booster : boosters) {
    booster.trees.truncate(best);
    all.append(booster.trees);
    for (std::size_t j = 0; j < x.columns; ++j) gains[j] += booster.gains[j];
  }
  const std::vector<int> by_fold = all.roots;
  for (std::size_t t = 0; t < by_fold.size(); ++t) {
    all.roots[t] = by_fold[t % seeds.size() * best + t / seeds.size()];
  }
  Rcpp::List result = wrap_trees(all);
  result["gains"] = gains;
  return result;
}

// One tree for each seed. For classes, the result also has the leaves'
// `members`, each as its element of `labels`. For shares and means, it has
// those. Means are of the rows of the matrix `y`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_extra_trees(const Rcpp::List& rows, const Rcpp::List& settings,
                           const std::vector<int>& seeds) {
  const Binned x = view_binned(field(rows, "bins", RAWSXP));
  const auto count = [&](const char* name) {
    require(setting(settings, name) >= 1, name);
    return static_cast<std::size_t>(setting(settings, name));
  };
  const auto target = Rcpp::as<std::string>(field(settings, "target", STRSXP));
  const bool means = target == "means";
  const std::size_t width = means ? view_matrix(rows["y"]).rows : 1;
  const ExtraTask task{x,
                       doubles(rows, "y", x.rows * width),
                       width,
                       doubles(rows, "weights", x.rows),
                       integers(rows, "folds", x.rows, 0, kMostFolds),
                       count("folds"),
                       target == "mean"     ? Target::kMean
                       : target == "size"   ? Target::kSize
                       : target == "shares" ? Target::kShares
                       : means              ? Target::kMeans
                                            : Target::kClasses,
                       count("tries"),
                       count("least_leaf"),
                       count("least_split"),
                       count("most_rows")};
  const int* labels = nullptr;
  if (task.target == Target::kClasses) {
    labels = integers(rows, "labels", x.rows, 0, 1U << 16U);
  }
  const bool shares = task.target == Target::kShares;
  const double limit = shares ? x.rows : kClassCount;
  require((labels == nullptr && !shares) ||
              (x.rows > 0 &&
               std::all_of(task.y, task.y + x.rows,
                           [=](double y) { return y >= 0 && y < limit; })),
          "classes");
  std::vector<GrownTree> grown(seeds.size());
  run_each(seeds.size(), 1, "Growing trees", [&](std::size_t t) {
    if (shares) {
      grown[t] = ExtraTree<ShareRule>(task, t, seeds[t]);
    } else if (labels != nullptr) {
      grown[t] = ExtraTree<CountRule>(task, t, seeds[t]);
    } else if (means) {
      grown[t] = ExtraTree<MeansRule>(task, t, seeds[t]);
    } else {
      grown[t] = ExtraTree<SumRule>(task, t, seeds[t]);
    }
  });

  GrowingTrees all;
  std::vector<int> members;
  for (const GrownTree& tree : grown) {
    all.append(tree.tree, static_cast<int>(members.size()));
    const std::vector<int>& leaves = tree.members;
    if (labels == nullptr) {
      members.insert(members.end(), leaves.begin(), leaves.end());
      continue;
    }
    for (std::size_t at = 0; at < leaves.size(); at += leaves[at] + 1) {
      members.push_back(leaves[at]);
      for (int k = 1; k <= leaves[at]; ++k)
        members.push_back(labels[leaves[at + k]]);
    }
  }
  Rcpp::List result = wrap_trees(all);
  if (labels != nullptr || shares || means) result["members"] = members;
  return result;
}

#include "engine.h"

#include <algorithm>
#include <climits>
#include <map>
#include <string>

#include "core/engine/dense_weigher.h"
#include "core/engine/indexed_weigher.h"
#include "core/engine/nearest_weigher.h"

namespace conflocal {

const Simd& current_simd() {
  static const std::vector<const Simd*> kRunnable = runnable_simd();
  SEXP option = Rf_GetOption1(Rf_install("conflocal.simd"));
  if (Rf_isString(option) && Rf_length(option) == 1) {
    for (const Simd* simd : kRunnable) {
      if (Rcpp::as<std::string>(option) == simd->name) return *simd;
    }
  }
  return Rf_asLogical(option) == 0 ? *kRunnable.front() : *kRunnable.back();
}

Kernel view_kernel(const Rcpp::List& kernel, std::size_t dims) {
  const std::map<std::string, Shape> shapes{
      {"gaussian", Shape::kGaussian}, {"laplace", Shape::kLaplace},
      {"ball", Shape::kBall},         {"epanechnikov", Shape::kEpanechnikov},
      {"box", Shape::kBox},           {"nearest", Shape::kNearest}};
  const auto shape =
      shapes.find(Rcpp::as<std::string>(field(kernel, "shape", STRSXP)));
  require(shape != shapes.end(), "kernel");
  Kernel result;
  result.shape = shape->second;
  const bool is_box = result.shape == Shape::kBox;
  const double* width = doubles(kernel, "width", is_box ? dims : 1);
  for (std::size_t j = 0; j < (is_box ? dims : 1); ++j) {
    require(width[j] > 0, "bandwidth");
    // Within these limits a bandwidth can be squared.
    const double bandwidth = std::clamp(width[j], 1e-150, 1e150);
    if (is_box) {
      result.box_scales.push_back(1 / bandwidth);
    } else {
      result.bandwidth = bandwidth;
    }
  }
  result.neighbours = static_cast<std::size_t>(std::clamp(width[0], 1.0, 2e9));
  return result;
}

const int* integers(const Rcpp::List& list, const char* name, std::size_t size,
                    int least, std::size_t limit) {
  SEXP vector = field(list, name, INTSXP);
  require(size_of(vector) == size, name);
  const int* values = INTEGER(vector);
  // Unsigned, so that one comparison checks both ends.
  unsigned largest = 0;
  for (std::size_t i = 0; i < size; ++i) {
    largest = std::max(largest, static_cast<unsigned>(values[i]) - least);
  }
  require(size == 0 || largest < limit - least, name);
  return values;
}

Engine::Engine(const Rcpp::List& points, const Rcpp::List& queries)
    : x_(view_matrix(field(queries, "x", REALSXP))),
      new_rows_(size_of(field(queries, "group", INTSXP))) {
  points_.dims = *integers(points, "dims", 1, 1, INT_MAX);
  points_.size = *integers(points, "size", 1, 1, INT_MAX);
  if (points.containsElementNamed("members")) {
    view_leaves(points);
  } else if (points.containsElementNamed("weights")) {
    view_given(points);
  } else {
    view_points(points);
  }
  each_ = new_rows_ == 0 ? 1 : x_.rows / new_rows_;
  require(
      x_.columns == points_.dims && x_.rows == each_ * new_rows_ && each_ > 0,
      "queries");
  groups_ = integers(queries, "group", new_rows_, -1,
                     size_of(field(points, "sizes", INTSXP)));
  if (queries.containsElementNamed("skip")) {
    skips_ = integers(queries, "skip", new_rows_, -1, points_.size);
  }
}

void Engine::view_points(const Rcpp::List& points) {
  kernel_ = view_kernel(field(points, "kernel", VECSXP), points_.dims);
  const std::size_t groups = size_of(field(points, "sizes", INTSXP));
  const bool indexed = size_of(field(points, "boxes", REALSXP)) > 0;
  points_.roots = plan_trees(
      integers(points, "sizes", groups, 1, points_.size + 1), groups, indexed);
  const Node& totals = points_.roots.back();
  const std::size_t slots = totals.begin * kPack;
  points_.coordinates = doubles(points, "coordinates", slots * points_.dims);
  points_.rows = integers(points, "rows", slots, 0, points_.size);
  if (indexed) {
    points_.boxes = doubles(points, "boxes", totals.offset * 2 * points_.dims);
  }
  points_.simd = &current_simd();
}

void Engine::view_leaves(const Rcpp::List& points) {
  ForestLeaves& leaves = leaves_.emplace();
  leaves.size = points_.size;
  leaves.dims = points_.dims;
  leaves.forest = view_forest(field(points, "forest", VECSXP), leaves.dims);
  const std::size_t nodes = leaves.forest.nodes;
  const std::size_t members = leaves.size * leaves.forest.trees;
  leaves.leaf_weights = doubles(points, "leaf_weights", nodes);
  leaves.starts = integers(points, "starts", nodes + 1, 0, members + 1);
  leaves.members = integers(points, "members", members, 0, leaves.size);
  leaves.groups = integers(points, "groups", leaves.size, 0, leaves.size);
}

void Engine::view_given(const Rcpp::List& points) {
  const std::size_t n = points_.size;
  given_ = {doubles(points, "weights", n * x_.rows),
            doubles(points, "self", x_.rows),
            integers(points, "groups", n, 0, n), n};
  for (std::size_t i = 0; i < x_.rows; ++i) {
    require(x_.columns == 1 && x_(i, 0) == static_cast<double>(i), "queries");
  }
}

std::unique_ptr<Weigher> Engine::make_weigher(const Kernel& kernel) const {
  if (leaves_) return std::make_unique<ForestWeigher>(*leaves_);
  if (given_) return std::make_unique<GivenWeigher>(*given_);
  if (kernel.shape == Shape::kNearest) {
    return std::make_unique<NearestWeigher>(points_, kernel);
  }
  if (points_.boxes != nullptr) {
    return std::make_unique<IndexedWeigher>(points_, kernel);
  }
  return std::make_unique<DenseWeigher>(points_, kernel);
}

}  // namespace conflocal

// The name of the vector code in use.
// [[Rcpp::export(rng = false)]]
std::string simd_path() { return conflocal::current_simd().name; }

// The names of all that this machine can run.
// [[Rcpp::export(rng = false)]]
std::vector<std::string> simd_paths() {
  std::vector<std::string> names;
  for (const conflocal::Simd* simd : conflocal::runnable_simd()) {
    names.emplace_back(simd->name);
  }
  return names;
}

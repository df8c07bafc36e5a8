#include "core/methods/fold_intervals.h"

#include "ladders.h"

using namespace conflocal;

namespace {

// `folds` has the `scores`, the folds' `sizes` and the flag `cross`. `bands`
// has `lower`, `upper` and `scale`, with a row for each fold and a column for
// each new row; `scale` may have one row for all folds. The lists `shape` and
// `atoms` have the ladders for each row of `scale`, and `held` an outcome for
// each new row that its sets are widened to hold. A `margin` widens each side
// of every set.
class Problem {
 public:
  Problem(const Rcpp::List& folds, const Rcpp::List& bands)
      : lower_(view_matrix(field(bands, "lower", REALSXP))),
        upper_(view_matrix(field(bands, "upper", REALSXP))),
        scale_(view_matrix(field(bands, "scale", REALSXP))),
        cross_(Rcpp::as<bool>(field(folds, "cross", LGLSXP))) {
    scores_.scores =
        Rcpp::as<std::vector<double>>(field(folds, "scores", REALSXP));
    for (double& score : scores_.scores) {
      require(score > -HUGE_VAL, "scores");
      score = rounded_up(score);
    }
    scores_.starts = {0};
    for (int size : Rcpp::IntegerVector(field(folds, "sizes", INTSXP))) {
      require(size > 0, "fold sizes");
      scores_.starts.push_back(scores_.starts.back() + size);
    }
    require(scores_.starts.back() == scores(), "fold sizes");
    require(lower_.rows == scores_.folds() && upper_.rows == lower_.rows &&
                (scale_.rows == lower_.rows || scale_.rows == 1) &&
                upper_.columns == rows() && scale_.columns == rows(),
            "bands");
    if (bands.containsElementNamed("parameters")) {
      const Rcpp::List shapes(field(bands, "parameters", VECSXP));
      const Rcpp::List atoms(field(bands, "atoms", VECSXP));
      require(size_of(shapes) == scale_.rows && size_of(atoms) == scale_.rows,
              "parameters");
      for (R_xlen_t f = 0; f < shapes.size(); ++f) {
        ladders_.emplace_back(shapes[f], atoms[f]);
        require(ladders_.back().rows() == rows(), "parameters");
      }
    }
    if (bands.containsElementNamed("held")) {
      held_ = doubles(bands, "held", rows());
    }
    if (bands.containsElementNamed("margin")) {
      margin_ = rounded_up(*doubles(bands, "margin", 1));
    }
  }

  std::size_t rows() const { return lower_.columns; }
  std::size_t scores() const { return scores_.scores.size(); }

  // Calls answer(row, intervals) for each new row. Scores that are not
  // signed are thresholds of sets, which hold their fold's prediction.
  template <typename Answer>
  void solve(Answer answer, bool is_signed = false) const {
    const std::size_t grain = 1 + 4096 / (1 + scores_.folds());
    run_parallel(rows(), grain, "Bounding", [&]() -> Worker {
      return [&, intervals = FoldIntervals(scores_, cross_, margin_)](
                 std::size_t begin, std::size_t end) mutable {
        for (std::size_t row = begin; row < end; ++row) {
          const double* lower = lower_.data + row * lower_.rows;
          const std::size_t step = scale_.rows > 1;
          const auto ladder_of = [&](std::size_t f) -> std::optional<Ladder> {
            if (ladders_.empty()) return std::nullopt;
            return ladders_[f * step].around(lower[f], row);
          };
          intervals.set_bands(lower, upper_.data + row * upper_.rows,
                              scale_.data + row * scale_.rows, step, ladder_of,
                              !is_signed);
          if (held_ != nullptr) intervals.hold(held_[row]);
          answer(row, intervals);
        }
      };
    });
  }

 private:
  MatrixView lower_;
  MatrixView upper_;
  MatrixView scale_;
  std::vector<Ladders> ladders_;
  const double* held_ = nullptr;
  double margin_ = 0;
  bool cross_;
  FoldScores scores_;
};

}  // namespace

// A column for each new row: its lower bound, its upper bound, and 1 if the set
// is empty, when both bounds are its centre.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_fold_bounds(const Rcpp::List& folds,
                                    const Rcpp::List& bands, int votes) {
  const Problem problem(folds, bands);
  require(static_cast<std::size_t>(votes) <= problem.scores(), "votes");
  Rcpp::NumericMatrix result(3, static_cast<int>(problem.rows()));
  double* bounds = result.begin();
  problem.solve([=](std::size_t row, FoldIntervals& intervals) {
    Interval set = intervals.bounds(votes);
    bounds[3 * row + 2] = set.empty();
    if (set.empty()) set.lower = set.upper = intervals.centre(votes);
    bounds[3 * row] = set.lower;
    bounds[3 * row + 1] = set.upper;
  });
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_fold_votes(const Rcpp::List& folds,
                                   const Rcpp::List& bands,
                                   const std::vector<double>& y) {
  const Problem problem(folds, bands);
  require(y.size() == problem.rows(), "outcomes");
  Rcpp::NumericVector result(y.size());
  double* votes = result.begin();
  problem.solve([&](std::size_t row, const FoldIntervals& intervals) {
    votes[row] = static_cast<double>(intervals.votes(y[row]));
  });
  return result;
}

// A column for each new row, with its `upper` or lower bound for each of
// `votes`, where the scores are signed.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_fold_sides(const Rcpp::List& folds,
                                   const Rcpp::List& bands,
                                   const std::vector<int>& votes, bool upper) {
  const Problem problem(folds, bands);
  for (std::size_t count : votes) require(count <= problem.scores(), "votes");
  Rcpp::NumericMatrix result(static_cast<int>(votes.size()),
                             static_cast<int>(problem.rows()));
  double* out = result.begin();
  const auto answer = [&](std::size_t row, FoldIntervals& intervals) {
    for (std::size_t j = 0; j < votes.size(); ++j) {
      out[row * votes.size() + j] = intervals.bound(upper, votes[j]);
    }
  };
  problem.solve(answer, true);
  return result;
}

#include "core/methods/ladder_builder.h"
#include "ladders.h"

using namespace conflocal;

namespace {

constexpr std::size_t kRowBlock = 8192;

// A matrix with a row for each ladder, of the `Count` numbers that
// answer(ladder, value) returns. One value may serve all the rows, and each
// thread has its own copy of `answer`.
template <std::size_t Count, typename Answer>
Rcpp::NumericMatrix for_ladders(const Rcpp::NumericVector& preds,
                                const Ladders& ladders,
                                const Rcpp::NumericVector& values,
                                Answer answer) {
  const std::size_t n = ladders.rows();
  const std::size_t step = values.size() == 1 ? 0 : 1;
  require(size_of(preds) == n && (step == 0 || size_of(values) == n), "rows");
  Rcpp::NumericMatrix result(static_cast<int>(n), Count);
  double* out = result.begin();
  const double* pred = preds.begin();
  const double* value = values.begin();
  run_parallel(n, kRowBlock, "Bounding", [&]() -> Worker {
    return [&, answer](std::size_t begin, std::size_t end) mutable {
      for (std::size_t i = begin; i < end; ++i) {
        std::array<double, Count> found{};
        found.fill(NA_REAL);
        if (!std::isnan(value[i * step]) && !std::isnan(pred[i]) &&
            !ladders.is_missing(i)) {
          found = answer(ladders.around(pred[i], i), value[i * step]);
        }
        for (std::size_t j = 0; j < Count; ++j) out[j * n + i] = found[j];
      }
    };
  });
  return result;
}

}  // namespace

// Two columns: the ends of the stretch of signed scores that each `y` spans.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_ladder_scores(const Rcpp::NumericVector& preds,
                                      SEXP ladders, SEXP atoms,
                                      const Rcpp::NumericVector& y) {
  return for_ladders<2>(preds, Ladders(ladders, atoms), y,
                        [](const Ladder& ladder, double at) {
                          const Stretch found = ladder.stretch(at);
                          return std::array{found.from, found.to};
                        });
}

// One column: the `upper` or lower outcome at each threshold, or the bound that
// also `holds` the prediction.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_ladder_bounds(const Rcpp::NumericVector& preds,
                                      SEXP ladders, SEXP atoms,
                                      const Rcpp::NumericVector& thresholds,
                                      bool upper, bool holds) {
  return for_ladders<1>(
      preds, Ladders(ladders, atoms), thresholds,
      [=](const Ladder& ladder, double threshold) {
        return std::array{ladder.bound(upper, threshold, holds)};
      });
}

// Two columns, as from `Moments`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_ladder_moments(const Rcpp::NumericVector& preds,
                                       SEXP ladders, SEXP atoms) {
  const Ladders view(ladders, atoms);
  return for_ladders<2>(
      preds, view, Rcpp::NumericVector(1),
      [moments = Moments(view.atoms())](const Ladder& ladder, double) mutable {
        return moments(ladder);
      });
}

// Even ladders whose origin is the prediction: see `even_rungs()`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_ladders(SEXP quantiles,
                                const Rcpp::NumericVector& shifts, double least,
                                bool floored) {
  const MatrixView q = view_matrix(quantiles);
  require(q.columns == 2 * kSideRungs && size_of(shifts) == q.rows,
          "quantiles");
  Rcpp::NumericMatrix result(static_cast<int>(q.rows), Ladder::kEvenSize);
  double* out = result.begin();
  const double* shift = shifts.begin();
  run_each(q.rows, kRowBlock, "Bounding", [&](std::size_t i) {
    out[q.rows + i] = floored;
    even_rungs(q.data + i, shift[i], least, q.rows,
               out + Ladder::kHead * q.rows + i);
  });
  return result;
}

// Even ladders, mixed with heaps. `parts` has `cuts` and `roles`, and `chances`
// has a column for each heap.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_mixed_ladders(const Rcpp::NumericVector& preds,
                                      SEXP ladders, const Rcpp::List& parts,
                                      SEXP chances) {
  const Ladders even(ladders, R_NilValue);
  const MatrixView given = view_matrix(ladders);
  const MatrixView heaps = view_matrix(chances);
  const std::size_t n = even.rows();
  const std::size_t count = size_of(field(parts, "cuts", REALSXP));
  SEXP roles = field(parts, "roles", INTSXP);
  const Parts cut{doubles(parts, "cuts", count), INTEGER(roles), count};
  require(given.columns == Ladder::kEvenSize && size_of(preds) == n &&
              heaps.rows == n && size_of(roles) == count + 1 &&
              *std::max_element(cut.roles, cut.roles + count + 1) <=
                  static_cast<int>(heaps.columns),
          "parts");
  Rcpp::NumericMatrix result(static_cast<int>(n),
                             static_cast<int>(Ladder::kHead + 2 * cut.rungs()));
  double* out = result.begin();
  const double* pred = preds.begin();
  std::copy_n(given.data, Ladder::kHead * n, out);
  run_parallel(n, kRowBlock / 8, "Bounding", [&]() -> Worker {
    return [&, mixer = Mixer(cut)](std::size_t begin, std::size_t end) mutable {
      for (std::size_t i = begin; i < end; ++i) {
        mixer.mix(even.around(pred[i], i),
                  heaps.columns > 0 ? heaps.data + i : nullptr, n,
                  out + Ladder::kHead * n + i);
      }
    };
  });
  return result;
}

// Two columns: the ends of each outcome's cell.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_atom_cells(SEXP atoms, const std::vector<double>& y) {
  const Atoms view = view_atoms(atoms);
  Rcpp::NumericMatrix result(static_cast<int>(y.size()), 2);
  double* out = result.begin();
  for (std::size_t i = 0; i < y.size(); ++i) {
    const Stretch cell = view.cell(y[i]);
    out[i] = cell.from;
    out[y.size() + i] = cell.to;
  }
  return result;
}

// [[Rcpp::export(rng = false)]]
std::vector<double> cpp_atom_centres(SEXP atoms, std::vector<double> preds) {
  const Atoms view = view_atoms(atoms);
  for (double& pred : preds) pred = view.centre(pred);
  return preds;
}

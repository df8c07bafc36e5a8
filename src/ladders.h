// Checked views of what R/score-ladder.R and R/score-atoms.R build.
#ifndef CONFLOCAL_LADDERS_H_
#define CONFLOCAL_LADDERS_H_

#include "core/methods/ladder.h"
#include "engine.h"

namespace conflocal {

// `atoms` is NULL if there are none.
inline Atoms view_atoms(SEXP atoms) {
  if (Rf_isNull(atoms)) return {};
  const Rcpp::List list(atoms);
  const std::size_t size = size_of(field(list, "values", REALSXP));
  return {doubles(list, "values", size), doubles(list, "from", size),
          doubles(list, "to", size), size,
          Rcpp::as<bool>(field(list, "whole", LGLSXP))};
}

// A matrix with a ladder in each row, and the atoms that they share.
class Ladders {
 public:
  Ladders(SEXP matrix, SEXP atoms)
      : values_(view_matrix(matrix)), atoms_(view_atoms(atoms)) {
    require(values_.columns == Ladder::kEvenSize ||
                values_.columns > Ladder::kHead + 2 * kEvenRungs,
            "ladders");
  }

  std::size_t rows() const { return values_.rows; }
  const Atoms& atoms() const { return atoms_; }
  bool is_missing(std::size_t row) const {
    return std::isnan(values_(row, 0) + values_(row, Ladder::kHead));
  }
  Ladder around(double pred, std::size_t row) const {
    return {pred, values_.data + row, values_.columns, values_.rows, atoms_};
  }

 private:
  MatrixView values_;
  Atoms atoms_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_LADDERS_H_

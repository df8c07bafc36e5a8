// Checked views of R objects, for the core.
#ifndef CONFLOCAL_VIEWS_H_
#define CONFLOCAL_VIEWS_H_

#include "core/engine/forest.h"
#include "parallel.h"

namespace conflocal {

// The element of a list, which must already have the given type: a converted
// copy would not outlive the view.
inline SEXP field(const Rcpp::List& list, const char* name, int type) {
  require(list.containsElementNamed(name), name);
  SEXP value = list[name];
  require(TYPEOF(value) == type, name);
  return value;
}

inline std::size_t size_of(SEXP vector) {
  return static_cast<std::size_t>(Rf_xlength(vector));
}

inline MatrixView view_matrix(SEXP matrix) {
  require(TYPEOF(matrix) == REALSXP && Rf_isMatrix(matrix), "matrix");
  const MatrixView view{REAL(matrix),
                        static_cast<std::size_t>(Rf_nrows(matrix)),
                        static_cast<std::size_t>(Rf_ncols(matrix))};
  require(view.rows * view.columns == size_of(matrix), "matrix size");
  return view;
}

inline Forest view_forest(const Rcpp::List& list, std::size_t variables) {
  SEXP roots = field(list, "roots", INTSXP);
  SEXP links = field(list, "links", INTSXP);
  SEXP values = field(list, "values", REALSXP);
  const Forest forest{INTEGER(roots), INTEGER(links), REAL(values),
                      size_of(roots), size_of(values)};
  require(size_of(links) == 2 * forest.nodes && forest.is_sound(variables),
          "forest");
  return forest;
}

}  // namespace conflocal

#endif  // CONFLOCAL_VIEWS_H_

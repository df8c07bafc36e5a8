#include <Rcpp.h>

// Does an external pointer lead to memory outside R? data.table's does not.
// [[Rcpp::export(rng = false)]]
bool cpp_points_outside(SEXP pointer) {
  if (TYPEOF(pointer) != EXTPTRSXP) return false;
  void* address = R_ExternalPtrAddr(pointer);
  return address != nullptr && address != R_NilValue;
}

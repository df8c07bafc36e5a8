// The summary by which a damaged fit is recognised. It is part of the saved
// format: a change here needs a new format version.
#include <Rcpp.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

namespace {

// Other packages' objects are theirs to check, and may change when reloaded.
bool is_ours(SEXP list) {
  SEXP classes = Rf_getAttrib(list, R_ClassSymbol);
  if (TYPEOF(classes) != STRSXP || XLENGTH(classes) == 0) return true;
  const char* name = CHAR(STRING_ELT(classes, 0));
  return std::strncmp(name, "conflocal_", 10) == 0 ||
         std::strcmp(name, "data.frame") == 0;
}

// Only ASCII strings are hashed, since others may be re-encoded on loading.
// Long vectors hold labels, not settings, and would slow every prediction.
std::uint32_t hash_strings(SEXP strings) {
  constexpr R_xlen_t kMost = 100;
  if (TYPEOF(strings) != STRSXP) return 0;
  std::uint32_t hash = 0;
  for (R_xlen_t i = 0; i < std::min(XLENGTH(strings), kMost); ++i) {
    std::uint32_t word = 0;
    bool ascii = true;
    for (const char* c = CHAR(STRING_ELT(strings, i)); *c != 0; ++c) {
      ascii = ascii && static_cast<unsigned char>(*c) < 128;
      word = word * 31U + static_cast<unsigned char>(*c);
    }
    hash = hash * 33U + (ascii ? word : 0U);
  }
  return hash;
}

// Integers index other arrays, so any change to one must show: an odd
// multiplier cannot turn a difference into zero.
std::uint32_t hash_integers(const int* values, R_xlen_t size) {
  std::uint32_t hash = 0;
  for (R_xlen_t i = 0; i < size; ++i) {
    hash += static_cast<std::uint32_t>(values[i]) *
            (2U * static_cast<std::uint32_t>(i) + 1U);
  }
  return hash;
}

struct Sums {
  double checksum = 0;
  double magnitude = 0;
};

// Sums rather than a hash, because a fit saved as text loses its last digit.
// Values are weighted by position, so that a reordering shows.
template <bool kSkipNonFinite>
Sums sum_numbers(const double* values, R_xlen_t size) {
  const auto at = [values](R_xlen_t i) {
    const double value = values[i];
    return kSkipNonFinite && !std::isfinite(value) ? 1.0 : value;
  };
  Sums sums;
  double position = 1;
  R_xlen_t i = 0;
  for (; i + 4 <= size; i += 4) {
    const double block =
        (at(i) + 1.25 * at(i + 1)) + (1.5 * at(i + 2) + 1.75 * at(i + 3));
    sums.checksum += position * block;
    sums.magnitude += position * std::abs(block);
    position += 1;
  }
  for (; i < size; ++i) {
    sums.checksum += position * at(i);
    sums.magnitude += position * std::abs(at(i));
    position += 1;
  }
  return sums;
}

// Code trusts a matrix's dimensions, of which the summary has only the first.
bool dimensions_hold(SEXP part) {
  SEXP dimensions = Rf_getAttrib(part, R_DimSymbol);
  if (dimensions == R_NilValue) return true;
  if (TYPEOF(dimensions) != INTSXP) return false;
  double cells = 1;
  for (R_xlen_t i = 0; i < XLENGTH(dimensions); ++i) {
    cells *= INTEGER(dimensions)[i];
  }
  return cells == static_cast<double>(XLENGTH(part));
}

// Appends (shape, checksum, magnitude) for `part` and all that is inside it.
void summarize(SEXP part, std::vector<double>& seal) {
  const int type = TYPEOF(part);
  const bool descend = type == VECSXP && is_ours(part);
  std::uint32_t shape = type;
  Sums sums;
  if (descend || Rf_isVectorAtomic(part)) {
    shape = shape * 131U + static_cast<std::uint32_t>(XLENGTH(part));
    if (Rf_isMatrix(part)) shape = shape * 131U + Rf_nrows(part);
    if (!dimensions_hold(part)) ++shape;
  }
  if (descend) {
    shape = shape * 131U + hash_strings(Rf_getAttrib(part, R_NamesSymbol));
    shape = shape * 131U + hash_strings(Rf_getAttrib(part, R_ClassSymbol));
  }
  if (type == REALSXP) {
    sums = sum_numbers<false>(REAL(part), XLENGTH(part));
    if (!std::isfinite(sums.magnitude)) {
      sums = sum_numbers<true>(REAL(part), XLENGTH(part));
    }
  } else if (type == INTSXP || type == LGLSXP) {
    shape = shape * 131U + hash_integers(INTEGER(part), XLENGTH(part));
  } else if (type == STRSXP) {
    shape = shape * 131U + hash_strings(part);
  }
  if (!std::isfinite(sums.magnitude)) sums = Sums();
  seal.insert(seal.end(),
              {static_cast<double>(shape), sums.checksum, sums.magnitude});
  if (!descend) return;
  for (R_xlen_t i = 0; i < XLENGTH(part); ++i) {
    summarize(VECTOR_ELT(part, i), seal);
  }
}

}  // namespace

// [[Rcpp::export(rng = false)]]
std::vector<double> cpp_seal(SEXP part) {
  std::vector<double> seal;
  summarize(part, seal);
  return seal;
}

// [[Rcpp::export(rng = false)]]
bool cpp_seal_holds(SEXP part, SEXP seal) {
  const std::vector<double> found = cpp_seal(part);
  if (TYPEOF(seal) != REALSXP ||
      static_cast<std::size_t>(XLENGTH(seal)) != found.size()) {
    return false;
  }
  const double* kept = REAL(seal);
  for (std::size_t i = 0; i < found.size(); i += 3) {
    const bool close =
        std::abs(found[i + 1] - kept[i + 1]) <= 1e-10 * kept[i + 2];
    if (found[i] != kept[i] || !close) return false;
  }
  return true;
}

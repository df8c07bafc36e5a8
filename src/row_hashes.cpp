// The hashes by which a fit knows rows that it has seen, and gives a row the
// same draws each time. Saved fits rest on them, so a change here needs a new
// format version.
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

#include "views.h"

using namespace conflocal;

namespace {

// The step and the finalizer of SplitMix64.
constexpr std::uint64_t kGolden = 0x9E3779B97F4A7C15ULL;

std::uint64_t mix(std::uint64_t x) {
  x = (x ^ (x >> 30U)) * 0xBF58476D1CE4E5B9ULL;
  x = (x ^ (x >> 27U)) * 0x94D049BB133111EBULL;
  return x ^ (x >> 31U);
}

// The last digits are left out, since a trip through a text file changes them.
std::uint64_t number_word(double value) {
  constexpr unsigned kDropped = 16;
  if (std::isnan(value)) return 1;
  if (value == 0) return 0;
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return (bits + (1ULL << (kDropped - 1))) >> kDropped;
}

std::uint64_t text_word(SEXP text) {
  std::uint64_t word = 0;
  for (const char* c = CHAR(text); *c != 0; ++c) {
    word = word * 131U + static_cast<unsigned char>(*c);
  }
  return word;
}

}  // namespace

// One hash for each row of a data frame of doubles and strings. Each has 48
// bits, which a double keeps even when it is saved as text.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_row_hashes(const Rcpp::List& keys) {
  require(keys.size() > 0, "keys");
  const R_xlen_t rows = Rf_xlength(keys[0]);
  std::vector<std::uint64_t> hashes(rows, kGolden);
  for (R_xlen_t j = 0; j < keys.size(); ++j) {
    SEXP key = keys[j];
    const bool text = TYPEOF(key) == STRSXP;
    require(Rf_xlength(key) == rows && (text || TYPEOF(key) == REALSXP), "key");
    for (R_xlen_t i = 0; i < rows; ++i) {
      hashes[i] = mix(hashes[i] + (text ? text_word(STRING_ELT(key, i))
                                        : number_word(REAL(key)[i])));
    }
  }
  Rcpp::NumericVector result(rows);
  for (R_xlen_t i = 0; i < rows; ++i) {
    result[i] = static_cast<double>(hashes[i] >> 16U);
  }
  return result;
}

// Standard normals, `columns` for each hash, from a stream that the hash
// starts.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_hashed_normals(const Rcpp::NumericVector& hashes,
                                       int columns) {
  const auto rows = static_cast<int>(hashes.size());
  Rcpp::NumericMatrix result = Rcpp::no_init(rows, columns);
  for (int i = 0; i < rows; ++i) {
    require(hashes[i] >= 0 && hashes[i] < 0x1p48, "hash");
    std::uint64_t state = mix(static_cast<std::uint64_t>(hashes[i]));
    for (int j = 0; j < columns; ++j) {
      state += kGolden;
      // The middle of one of 2^52 cells, and so never 0 or 1.
      const double cell = static_cast<double>(mix(state) >> 12U) + 0.5;
      result(i, j) = R::qnorm(cell * 0x1p-52, 0, 1, 1, 0);
    }
  }
  return result;
}

#include <Eigen/Cholesky>
#include <cmath>

#include "views.h"

using namespace conflocal;

namespace {

using Matrix = Eigen::Map<Eigen::MatrixXd>;

}  // namespace

// The kernel between each column of `left` and each column of `right`, which
// are in units of the bandwidth.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_ridge_gram(SEXP left, SEXP right, bool laplace) {
  const MatrixView a = view_matrix(left);
  const MatrixView b = view_matrix(right);
  require(a.rows == b.rows, "features");
  Rcpp::NumericMatrix result(static_cast<int>(a.columns),
                             static_cast<int>(b.columns));
  double* gram = result.begin();
  run_each(b.columns, 8, "Comparing rows", [&](std::size_t j) {
    for (std::size_t i = 0; i < a.columns; ++i) {
      double squared = 0;
      for (std::size_t k = 0; k < a.rows; ++k) {
        const double gap = a(k, i) - b(k, j);
        squared += gap * gap;
      }
      gram[j * a.columns + i] =
          std::exp(laplace ? -std::sqrt(squared) : -squared / 2);
    }
  });
  return result;
}

// With L L' = gram + penalty * I: the solution of L L' x = `sides` or, with no
// such columns, the inverse of L.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_ridge_solve(Rcpp::NumericMatrix gram, double penalty,
                                    const Rcpp::NumericMatrix& sides) {
  constexpr int kBlock = 32;
  const int n = gram.nrow();
  require(gram.ncol() == n && sides.nrow() == n, "kernel matrix");
  Eigen::MatrixXd root = Matrix(gram.begin(), n, n);
  root.diagonal().array() += penalty;
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> cholesky(root);
  require(cholesky.info() == Eigen::Success, "a kernel matrix is singular");
  if (sides.ncol() > 0) {
    Rcpp::NumericMatrix result = Rcpp::clone(sides);
    for (int j = 0; j < sides.ncol(); ++j) {
      Eigen::Map<Eigen::VectorXd> side(&result(0, j), n);
      cholesky.solveInPlace(side);
    }
    return result;
  }
  Rcpp::NumericMatrix result(n, n);
  Matrix inverse(result.begin(), n, n);
  inverse.setIdentity();
  run_each((n + kBlock - 1) / kBlock, 1, "Inverting", [&](std::size_t block) {
    const int first = static_cast<int>(block) * kBlock;
    const int rest = n - first;
    root.bottomRightCorner(rest, rest)
        .triangularView<Eigen::Lower>()
        .solveInPlace(
            inverse.block(first, first, rest, std::min(kBlock, rest)));
  });
  return result;
}

#include <Rcpp.h>

#include <Eigen/Eigenvalues>
#include <algorithm>

// The eigenvectors of a centred matrix's cross-product, largest variance first.
// Each is signed so that its largest entry is positive.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_principal_axes(const Rcpp::NumericMatrix& centred) {
  const int columns = centred.ncol();
  const Eigen::Map<const Eigen::MatrixXd> x(centred.begin(), centred.nrow(),
                                            columns);
  constexpr int kRows = 256;
  Eigen::MatrixXd product = Eigen::MatrixXd::Zero(columns, columns);
  for (int row = 0; row < centred.nrow(); row += kRows) {
    const int rows = std::min(kRows, centred.nrow() - row);
    product.selfadjointView<Eigen::Lower>().rankUpdate(
        x.middleRows(row, rows).transpose());
    Rcpp::checkUserInterrupt();
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(product);
  Rcpp::NumericMatrix axes(columns, columns);
  Rcpp::NumericVector variances(columns);
  for (int j = 0; j < columns; ++j) {
    const auto axis = solver.eigenvectors().col(columns - 1 - j);
    const double sign = axis.maxCoeff() >= -axis.minCoeff() ? 1 : -1;
    for (int i = 0; i < columns; ++i) axes(i, j) = sign * axis[i];
    variances[j] = solver.eigenvalues()[columns - 1 - j] / centred.nrow();
  }
  return Rcpp::List::create(Rcpp::Named("axes") = axes,
                            Rcpp::Named("variances") = variances);
}

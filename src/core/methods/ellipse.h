// The quadratic form of an ellipse, for one row at a time.
#ifndef CONFLOCAL_CORE_ELLIPSE_H_
#define CONFLOCAL_CORE_ELLIPSE_H_

#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <vector>

namespace conflocal {

// A small positive definite matrix C, as its Cholesky factor.
class Ellipse {
 public:
  explicit Ellipse(std::size_t size)
      : size_(size), factor_(size * (size + 1) / 2), solved_(size) {}

  // `entry(k)` gives the lower triangle of C, a row at a time.
  template <typename Entry>
  void factor(Entry entry) {
    for (std::size_t i = 0; i < size_; ++i) {
      double* row = factor_.data() + start(i);
      for (std::size_t j = 0; j <= i; ++j) {
        const double* above = factor_.data() + start(j);
        double rest = entry(start(i) + j);
        for (std::size_t k = 0; k < j; ++k) rest -= row[k] * above[k];
        if (j == i && rest <= 0) {
          throw std::runtime_error("conflocal: inconsistent input (ellipse).");
        }
        row[j] = j == i ? std::sqrt(rest) : rest / above[j];
      }
    }
  }

  double log_determinant() const {
    double sum = 0;
    for (std::size_t i = 0; i < size_; ++i) {
      sum += 2 * std::log(factor_[start(i) + i]);
    }
    return sum;
  }

  // w' inverse(C) w, where `error(i)` gives w.
  template <typename Error>
  double squared_distance(Error error) {
    double sum = 0;
    for (std::size_t i = 0; i < size_; ++i) {
      const double* row = factor_.data() + start(i);
      double rest = error(i);
      for (std::size_t k = 0; k < i; ++k) rest -= row[k] * solved_[k];
      solved_[i] = rest / row[i];
      sum += solved_[i] * solved_[i];
    }
    return sum;
  }

 private:
  static std::size_t start(std::size_t row) { return row * (row + 1) / 2; }

  std::size_t size_;
  std::vector<double> factor_, solved_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_ELLIPSE_H_

// A sum that keeps what rounding drops (Neumaier's). Ranks are read from sums
// of weights, and `long double` is no wider than `double` on some machines.
#ifndef CONFLOCAL_CORE_CAREFUL_SUM_H_
#define CONFLOCAL_CORE_CAREFUL_SUM_H_

#include <cmath>

namespace conflocal {

class CarefulSum {
 public:
  void add(double term) {
    const double next = sum_ + term;
    lost_ += std::abs(sum_) >= std::abs(term) ? (sum_ - next) + term
                                              : (term - next) + sum_;
    sum_ = next;
  }

  double value() const { return sum_ + lost_; }

 private:
  double sum_ = 0;
  double lost_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_CAREFUL_SUM_H_

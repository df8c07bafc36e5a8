// The standard normal distribution, for workers, which may not call R's.
#ifndef CONFLOCAL_CORE_NORMAL_H_
#define CONFLOCAL_CORE_NORMAL_H_

#include <algorithm>
#include <cmath>

namespace conflocal {

inline double normal_below(double z) {
  return std::erfc(-z / std::sqrt(2.0)) / 2;
}

// The quantile at a probability strictly between 0 and 1, to within 1e-6.
inline double normal_quantile(double p) {
  constexpr double kRootTwoPi = 2.5066282746310002;
  const double tail = std::min(p, 1 - p);
  // The usual rational approximation, and then one step of Halley's method.
  const double t = std::sqrt(-2 * std::log(tail));
  double z = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t;
  const double step =
      (normal_below(z) - tail) * kRootTwoPi * std::exp(z * z / 2);
  z -= step / (1 + z * step / 2);
  return p < 0.5 ? z : -z;
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_NORMAL_H_

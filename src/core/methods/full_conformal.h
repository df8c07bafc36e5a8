// Exact full conformal sets, for models that are linear in the outcomes.
//
// When the new row is added with an outcome that leaves it the residual t,
// training row i has the residual residual[i] - slope[i] * t. It supports t
// while its score is at least the new row's.
#ifndef CONFLOCAL_CORE_FULL_CONFORMAL_H_
#define CONFLOCAL_CORE_FULL_CONFORMAL_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

#include "../statistics/careful_sum.h"

namespace conflocal {

struct AugmentedFit {
  const double* residual = nullptr;
  const double* slope = nullptr;
  const double* scale = nullptr;
  const double* weight = nullptr;
  std::size_t rows = 0;
  double own_scale = 1;
  // How far rounding may have moved a residual.
  double rounding = 0;
};

// A row supports t >= 0, except on the open interval (from, to).
struct Objection {
  double from;
  double to;
};

// `side` is 1 for the new row's positive residuals and -1 for its negative
// ones.
inline Objection objection(const AugmentedFit& fit, std::size_t i,
                           double side) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const double ratio = fit.own_scale / fit.scale[i];
  const double size = std::abs(fit.residual[i]) * ratio;
  const double slack = fit.rounding * ratio;
  const double slope =
      (fit.residual[i] < 0 ? -side : side) * fit.slope[i] * ratio;
  // A row that shares a coefficient with the new row alone mirrors its
  // residual: the two tie at every t, and rounding must not break that tie.
  const bool mirrors = std::abs(std::abs(slope) - 1) < 1e-8;
  if (mirrors ? slope < 0 || size <= 1e4 * slack : slope < -1) {
    return {kInfinity, kInfinity};
  }
  const double from = (size + slack) / (1 + slope);
  if (mirrors || slope < 1) return {from, kInfinity};
  const double to = (size - slack) / (slope - 1);
  return from < to ? Objection{from, to} : Objection{kInfinity, kInfinity};
}

// The weight of the rows that support the residual t.
inline double supporting_weight(const AugmentedFit& fit, double t) {
  double weight = 0;
  for (std::size_t i = 0; i < fit.rows; ++i) {
    const Objection range = objection(fit, i, t < 0 ? -1 : 1);
    const bool objects = range.from < std::abs(t) && std::abs(t) < range.to;
    if (!objects) weight += fit.weight[i];
  }
  return weight;
}

// The largest t >= 0 at which the objecting rows weigh less than `allowance`.
// It comes down from infinity, so a heap spares sorting the rest.
inline double furthest_residual(
    const AugmentedFit& fit, double side, double allowance,
    std::vector<std::pair<double, double>>& events) {
  // At one position, objections end (a positive weight) before others begin.
  events.clear();
  CarefulSum objecting;
  for (std::size_t i = 0; i < fit.rows; ++i) {
    const Objection range = objection(fit, i, side);
    if (!std::isfinite(range.from) || fit.weight[i] == 0) continue;
    events.emplace_back(range.from, fit.weight[i]);
    if (std::isfinite(range.to)) {
      events.emplace_back(range.to, -fit.weight[i]);
    } else {
      objecting.add(fit.weight[i]);
    }
  }
  std::make_heap(events.begin(), events.end());
  double furthest = std::numeric_limits<double>::infinity();
  while (objecting.value() >= allowance && !events.empty()) {
    std::pop_heap(events.begin(), events.end());
    furthest = events.back().first;
    objecting.add(-events.back().second);
    events.pop_back();
  }
  return furthest;
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_FULL_CONFORMAL_H_

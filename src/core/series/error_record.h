// How far a series' forecasts have been off at each lead, and so their unit.
#ifndef CONFLOCAL_CORE_ERROR_RECORD_H_
#define CONFLOCAL_CORE_ERROR_RECORD_H_

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "smoother_mix.h"

namespace conflocal {

// Errors are recorded both as they are and relative to the forecast's size. The
// unit leans to whichever has foretold them better.
class ErrorRecord {
 public:
  // `memory` counts the errors at one lead, which come every `stride` steps.
  ErrorRecord(std::size_t horizon, double memory, std::size_t stride)
      : memory_(memory),
        stride_(stride),
        counts_(Column::Zero(horizon)),
        plain_(counts_),
        relative_(counts_) {}

  // `weight` is at most one.
  void validate(std::size_t lead, double error, double size, double weight) {
    const auto k = static_cast<Eigen::Index>(lead - 1);
    error = std::abs(error);
    counts_[k] += weight;
    const double gain = recent_gain(counts_[k] / weight, memory_);
    if (k == 0 && plain_[0] > 0 && relative_[0] > 0 && size > 0) {
      const double lead_of_relative =
          misfit(error, plain_[0]) - misfit(error, relative_[0] * size);
      evidence_ +=
          std::clamp(lead_of_relative, -2.0, 2.0) - gain * evidence_ / 2;
    }
    plain_[k] += gain * (error - plain_[k]);
    if (size == 0) return;
    relative_[k] += gain * (std::min(error / size, kWildest) - relative_[k]);
  }

  // The size beyond which an error at `lead` is wild.
  double limit(std::size_t lead, double size) const {
    const auto k = static_cast<Eigen::Index>(lead - 1);
    const double typical =
        std::max({plain_[0], plain_[k], relative_[k] * size});
    return typical > 0 ? wild_limit(typical, counts_[k]) : HUGE_VAL;
  }

  // The expected size of the error at each lead. A lead with few errors of its
  // own takes the first lead's, times the `growth` that theory gives it.
  Column units(const Column& growth, const Column& sizes) const {
    const double share = 1 / (1 + std::exp(-0.15 * evidence_));
    const auto size_at = [&](Eigen::Index lead, Eigen::Index k) {
      return (1 - share) * plain_[lead] + share * relative_[lead] * sizes[k];
    };
    const Eigen::Index lead = first_lead();
    Column units(growth.size());
    for (Eigen::Index k = 0; k < growth.size(); ++k) {
      const double own = size_at(k, k);
      const double first = size_at(lead, k) / growth[lead];
      const double apart = std::min(counts_[k], 4 * memory_) * stride_ /
                           std::max<double>(k + 1, stride_);
      const double trust = apart / (apart + kTheoryWorth);
      units[k] = trust * own + (1 - trust) * first * growth[k];
    }
    // A unit from few errors is itself uncertain.
    return units * (1 + 2 / (counts_[lead] + 3));
  }

  bool is_empty() const { return counts_[first_lead()] == 0; }

 private:
  // The errors, none overlapping, that the growth from theory is worth.
  static constexpr double kTheoryWorth = 20;
  // The most that an error counts for, relative to its forecast.
  static constexpr double kWildest = 4;

  // The first lead with errors to go by. Regular gaps leave some with none.
  Eigen::Index first_lead() const {
    const double enough = counts_.maxCoeff() / 4;
    Eigen::Index k = 0;
    while (counts_[k] < enough) ++k;
    return k;
  }

  // Minus the logarithm of Laplace's density.
  static double misfit(double error, double unit) {
    return std::log(unit) + error / unit;
  }

  double memory_;
  std::size_t stride_;
  Column counts_, plain_, relative_;
  double evidence_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_ERROR_RECORD_H_

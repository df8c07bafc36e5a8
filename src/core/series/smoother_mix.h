// A mix of smoothers, weighted by how well each has forecast so far.
#ifndef CONFLOCAL_CORE_SMOOTHER_MIX_H_
#define CONFLOCAL_CORE_SMOOTHER_MIX_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <deque>

#include "shock_filter.h"
#include "smoothers.h"

namespace conflocal {

// How sharply weights fall with the loss, after so many errors were seen.
inline double sharpness(double count) {
  return std::min(2.5 * std::sqrt(count), 18.0);
}

class SmootherMix {
 public:
  // `memory` is in steps, and forecasts are validated from every `stride`-th.
  SmootherMix(const SmootherGrid& grid, std::size_t horizon, double memory,
              std::size_t stride)
      : grid_(grid),
        smoothers_(grid),
        shocks_(grid),
        usual_weights_(Column::Constant(grid.size(), 1.0 / grid.size())),
        horizon_(horizon),
        memory_(memory),
        stride_(stride) {
    const auto middle = static_cast<std::size_t>(std::sqrt(1.5 * horizon));
    const std::array<std::size_t, kProbes> leads{1, middle, horizon};
    for (std::size_t p = 0; p < kProbes; ++p) {
      probes_[p].lead = leads[p];
      probes_[p].loss = probes_[p].squares = Column::Zero(grid.size());
    }
  }

  void observe(double value) {
    value = shocks_.filter(value, (smoothers_.next() * usual_weights_).sum());
    smoothers_.observe(value);
    const bool known = !std::isnan(value);
    if (known && time_ > 0)
      probes_[0].validate(smoothers_.errors(), memory_,
                          std::sqrt(grid_.maturity(time_)));
    ++time_;
    for (Probe& probe : probes_) {
      if (probe.issued.empty() || probe.issued.front().first != time_) continue;
      if (known) {
        probe.validate(value - probe.issued.front().second, memory_ / stride_,
                       std::sqrt(grid_.maturity(time_ - probe.lead)));
      }
      probe.issued.pop_front();
    }
  }

  // The mix's forecasts. If they are to be `validated`, it keeps each
  // smoother's.
  Column forecast(bool validated) {
    weigh();
    if (validated) usual_weights_ = probes_[0].weights;
    Column path(horizon_);
    smoothers_.forecast(horizon_, [&](std::size_t lead, const Column& ahead) {
      const std::size_t p = lead <= probes_[1].lead ? 1 : 2;
      const Probe& before = probes_[p - 1];
      Probe& after = probes_[p];
      const double share = lead == before.lead
                               ? 0
                               : static_cast<double>(lead - before.lead) /
                                     (after.lead - before.lead);
      path[lead - 1] =
          (ahead * (before.weights + share * (after.weights - before.weights)))
              .sum();
      if (validated && lead == after.lead) {
        after.issued.emplace_back(time_ + lead, ahead);
      }
    });
    // A wild last value may be a step, the more so if this series' errors last.
    const double kept = smoothers_.kept(probes_[0].weights);
    return path + shocks_.steps() + kept * shocks_.excess() / 2;
  }

  const Smoothers& smoothers() const { return smoothers_; }
  const ShockFilter& shocks() const { return shocks_; }

  // As `Smoothers::memory()`, with the weights of the last forecast.
  Column memory() const {
    return smoothers_.memory(probes_[0].weights, horizon_);
  }

 private:
  static constexpr std::size_t kProbes = 3;

  // A lead at which the smoothers are validated. Those between take a blend.
  struct Probe {
    std::size_t lead = 1;
    double count = 0;
    // The mean size of each smoother's errors, and their mean square in units
    // of the first that was not zero.
    Column loss, squares, weights;
    double unit = 0;
    std::deque<std::pair<std::size_t, Column>> issued;

    void validate(const Column& errors, double memory, double weight) {
      count += weight;
      const double gain = recent_gain(count / weight, memory);
      loss += gain * (errors.abs() - loss);
      if (unit == 0) unit = loss.maxCoeff();
      if (unit > 0)
        squares += gain * ((errors * (1 / unit)).square() - squares);
    }
    // The logarithm of each loss over the least. Where many values are zero,
    // absolute errors favour whatever says zero most often, and can't tell the
    // mean from the last value. So such a series goes by `squared` ones.
    Eigen::ArrayXf excess(bool squared) const {
      const Column& used = squared ? squares : loss;
      const double least = used.minCoeff() + 1e-6 * used.mean();
      if (!(least > 0 && std::isfinite(least))) {
        return Eigen::ArrayXf::Zero(used.size());
      }
      return (used / least).max(1).cast<float>().log();
    }
  };

  // Errors at a long lead overlap, and so say less than those at the first.
  // Each lead therefore starts from the evidence of the shorter ones.
  void weigh() {
    const Probe& first = probes_[0];
    const bool squared = shocks_.is_intermittent();
    Eigen::ArrayXf cost =
        static_cast<float>(sharpness(first.count)) * first.excess(squared);
    std::size_t shorter = 1;
    for (Probe& probe : probes_) {
      if (probe.lead > shorter) {
        const double apart = probe.count * stride_ / probe.lead;
        if (shorter == 1) cost *= 0.8F;
        cost +=
            static_cast<float>(0.7 * sharpness(apart)) * probe.excess(squared);
        shorter = probe.lead;
      }
      const Eigen::ArrayXf all =
          cost + (squared ? grid_.intermittent_prior : grid_.prior) +
          smoothers_.season_costs();
      probe.weights = (all.minCoeff() - all).max(-30).exp().cast<double>();
      probe.weights /= probe.weights.sum();
    }
  }

  const SmootherGrid& grid_;
  Smoothers smoothers_;
  ShockFilter shocks_;
  // The weights of the last forecast that was validated, by which a value is
  // wild.
  Column usual_weights_;
  std::size_t horizon_;
  double memory_;
  std::size_t stride_;
  std::size_t time_ = 0;
  std::array<Probe, kProbes> probes_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_SMOOTHER_MIX_H_

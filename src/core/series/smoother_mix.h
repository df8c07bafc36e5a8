// A mix of smoothers, weighted by how well each has forecast so far.
#ifndef CONFLOCAL_CORE_SMOOTHER_MIX_H_
#define CONFLOCAL_CORE_SMOOTHER_MIX_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <deque>

#include "smoothers.h"

namespace conflocal {

// The weight of the newest of `count` terms in a mean that favours recent ones,
// and forgets beyond about `memory` of them.
inline double recent_gain(double count, double memory) {
  return std::max(2 / (count + 1), 1 / memory);
}

// How sharply weights fall with the loss, after so many errors were seen.
inline double sharpness(double count) {
  return std::min(2.5 * std::sqrt(count), 18.0);
}

class SmootherMix {
 public:
  // `memory` is in steps, and forecasts are judged from every `stride`-th.
  SmootherMix(const SmootherGrid& grid, std::size_t horizon, double memory,
              std::size_t stride)
      : grid_(grid),
        smoothers_(grid),
        horizon_(horizon),
        memory_(memory),
        stride_(stride) {
    const auto middle = static_cast<std::size_t>(std::sqrt(1.5 * horizon));
    const std::array<std::size_t, kProbes> leads{1, middle, horizon};
    for (std::size_t p = 0; p < kProbes; ++p) {
      probes_[p].lead = leads[p];
      probes_[p].loss = Column::Zero(grid.size());
    }
  }

  void observe(double value) {
    smoothers_.observe(value);
    const bool known = !std::isnan(value);
    if (known && time_ > 0)
      probes_[0].judge(smoothers_.errors(), memory_,
                       std::sqrt(grid_.maturity(time_)));
    ++time_;
    for (Probe& probe : probes_) {
      if (probe.issued.empty() || probe.issued.front().first != time_) continue;
      if (known) {
        probe.judge(value - probe.issued.front().second, memory_ / stride_,
                    std::sqrt(grid_.maturity(time_ - probe.lead)));
      }
      probe.issued.pop_front();
    }
  }

  // The mix's forecasts. If they are to be `judged`, it keeps each smoother's.
  Column forecast(bool judged) {
    for (Probe& probe : probes_) weigh(probe);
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
      if (judged && lead == after.lead) {
        after.issued.emplace_back(time_ + lead, ahead);
      }
    });
    return path;
  }

  // As `Smoothers::memory()`, with the weights of the last forecast.
  Column memory() const {
    return smoothers_.memory(probes_[0].weights, horizon_);
  }

 private:
  static constexpr std::size_t kProbes = 3;

  // A lead at which the smoothers are judged. Those between take a blend.
  struct Probe {
    std::size_t lead = 1;
    double count = 0;
    Column loss, weights;
    std::deque<std::pair<std::size_t, Column>> issued;

    void judge(const Column& errors, double memory, double weight) {
      count += weight;
      loss += recent_gain(count / weight, memory) * (errors.abs() - loss);
    }
    // The logarithm of each loss over the least.
    Eigen::ArrayXf excess() const {
      const double least = loss.minCoeff() + 1e-6 * loss.mean();
      if (!(least > 0)) return Eigen::ArrayXf::Zero(loss.size());
      return (loss / least).max(1).cast<float>().log();
    }
  };

  // Errors at a long lead overlap, and so say less than those at the first.
  void weigh(Probe& probe) {
    const Probe& first = probes_[0];
    if (&probe == &first) first_excess_ = first.excess();
    const auto near = static_cast<float>(sharpness(first.count));
    Eigen::ArrayXf cost = near * first_excess_;
    if (probe.lead > 1) {
      const double apart = probe.count * stride_ / probe.lead;
      cost = 0.4F * cost +
             static_cast<float>(1.2 * sharpness(apart)) * probe.excess();
    }
    cost += grid_.prior;
    probe.weights = (cost.minCoeff() - cost).max(-30).exp().cast<double>();
    probe.weights /= probe.weights.sum();
  }

  const SmootherGrid& grid_;
  Smoothers smoothers_;
  std::size_t horizon_;
  double memory_;
  std::size_t stride_;
  std::size_t time_ = 0;
  std::array<Probe, kProbes> probes_;
  Eigen::ArrayXf first_excess_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_SMOOTHER_MIX_H_

// Keeps wild values and sudden steps from the smoothers of one series.
//
// A value is wild if it lies many typical errors from its forecast, and the
// smoothers are then given a winsorized one in its place. If the next value is
// wild in the same direction, the series has stepped, and the step is taken out
// of all the values that follow. So one slip of the keyboard is no new level,
// and a lasting step is no trend.
#ifndef CONFLOCAL_CORE_SHOCK_FILTER_H_
#define CONFLOCAL_CORE_SHOCK_FILTER_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "smoothers.h"

namespace conflocal {

// The least size of a wild error, given the mean size of `count` others. It is
// larger while they are few, or come from before the season has shown.
inline double wild_limit(double typical, double count) {
  return 4 * typical * (1 + 8 / (count + 1));
}

class ShockFilter {
 public:
  explicit ShockFilter(const SmootherGrid& grid) : grid_(grid) {}

  // Takes the next value, which is NaN in a gap, and the smoothers' forecast of
  // it. Returns the value that they are to see.
  double filter(double value, double expected) {
    const std::size_t time = sides_.size();
    const bool active = is_active();
    sides_.push_back(0);
    if (std::isnan(value)) return value;
    ++known_;
    zeros_ += value == 0;
    ties_ += value == std::exchange(last_, value);
    unrest_ *= kFading;
    const double before = std::exchange(excess_, 0);
    const double error = value - steps_ - expected;
    const double limit = wild_limit(typical_, count_);
    const bool wild = active && std::abs(error) > limit;
    // Where it can't tell, an error far beyond all others still raises doubt,
    // unless it is a sale among zeros.
    if (!active && !is_intermittent() && known_ > kFewestValues &&
        std::abs(error) > 3 * largest_) {
      unrest_ += 2 * std::abs(error);
    }
    if (time > 0) {
      largest_ = std::max(largest_, std::abs(error));
      const double weight = grid_.maturity(time);
      count_ += weight;
      typical_ += recent_gain(count_ / weight, kMemory) *
                  ((wild ? limit : std::abs(error)) - typical_);
    }
    if (wild) sides_[time] = error > 0 ? 1 : -1;
    if (!wild || is_seasonal(time)) return value - steps_;

    const double winsorized =
        std::copysign(std::min(limit / 2, 3 * typical_), error);
    excess_ = error - winsorized;
    if (before * excess_ > 0) {
      const double step = std::min(std::abs(before), std::abs(excess_));
      steps_ += std::copysign(step, error);
      excess_ -= std::copysign(step, error);
      unrest_ += step;
    }
    return expected + winsorized;
  }

  // Can it tell a wild value? Where many values are zero, as slow sales are, or
  // most repeat the last, the typical error says nothing of an ordinary one.
  bool is_active() const {
    return known_ > kFewestValues && typical_ > 0 && !is_intermittent() &&
           ties_ < 0.6 * known_;
  }

  bool is_intermittent() const { return zeros_ >= 0.25 * known_; }

  // The sum of the steps so far, which forecasts must add back.
  double steps() const { return steps_; }

  // How much of the last value was held back, and may yet prove to be a step.
  double excess() const { return excess_; }

  // The size of what is still in doubt: that excess, and the recent steps,
  // which may be undone or be followed by more.
  double doubt() const { return 2 * std::abs(excess_) + unrest_; }

 private:
  // It takes more values than this to tell a wild one.
  static constexpr double kFewestValues = 6;
  // The errors that the typical one remembers.
  static constexpr double kMemory = 24;
  // The share of the doubt about a step that is left after each further value.
  static constexpr double kFading = 0.8;

  // A single peak that was also wild one season ago belongs to the season.
  bool is_seasonal(std::size_t time) const {
    const auto repeats = [&](std::size_t period) {
      return time >= period && sides_[time - period] == sides_[time];
    };
    return sides_[time - 1] != sides_[time] &&
           std::any_of(grid_.periods.begin(), grid_.periods.end(), repeats);
  }

  const SmootherGrid& grid_;
  // For each value, the side on which it was wild, or zero.
  std::vector<int> sides_;
  double known_ = 0, zeros_ = 0, ties_ = 0;
  double count_ = 0, typical_ = 0, largest_ = 0, last_ = NAN;
  double steps_ = 0, excess_ = 0, unrest_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_SHOCK_FILTER_H_

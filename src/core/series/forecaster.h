// The simple forecast of one series, and the unit of its errors.
//
// It takes values one at a time, so what it says at an origin cannot depend on
// later ones, nor on which other origins it was asked about.
#ifndef CONFLOCAL_CORE_FORECASTER_H_
#define CONFLOCAL_CORE_FORECASTER_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "error_record.h"
#include "smoother_mix.h"

namespace conflocal {

// Each column has an element for each lead.
struct Outlook {
  Column centre, unit, total_unit;
  // By how much the forecast from the values exceeds that from their
  // logarithms.
  Column additive;
  // The latest errors over their unit: signed, and the sizes
  // of the last few, of more, and of the worst.
  double surprise = 0, recent = 1, lately = 1, worst = 1;
  // The origins whose errors gave the unit.
  double validated = 0;
};

class Forecaster {
 public:
  Forecaster(const SmootherGrid& grid, std::size_t horizon)
      : grid_(grid),
        horizon_(horizon),
        stride_(stride_for(horizon, grid.periods)),
        memory_(std::max(48.0, 5.0 * horizon)),
        plain_(grid, horizon, memory_, stride_),
        logged_(std::in_place, grid, horizon, memory_, stride_),
        values_(horizon, memory_ / stride_, stride_),
        totals_(values_) {}

  // Takes the next value, which is NaN in a gap. The first must be known.
  void observe(double value) {
    if (time_ >= due_ && gap_ == 0) {
      issued_.push_back(forecast(true));
      due_ = time_ + (seen_ < kFewValues ? 1 : stride_);
    }
    ++time_;
    const bool known = !std::isnan(value);
    gap_ = known ? 0 : gap_ + 1;
    if (known) {
      least_ = std::min(least_, value);
      most_ = std::max(most_, value);
      whole_ = whole_ && value == std::round(value);
    }
    if (least_ <= 0) logged_.reset();
    plain_.observe(value);
    if (logged_) logged_->observe(std::log(value));
    if (known) {
      const double size = std::abs(value - plain_.shocks().excess());
      typical_ += recent_gain(++seen_, memory_) * (size - typical_);
    }
    for (Issued& issued : issued_) validate(issued, value);
    if (!issued_.empty() && time_ - issued_.front().origin == horizon_) {
      issued_.pop_front();
    }
  }

  Outlook outlook() {
    const Issued now = forecast(false);
    // An error that is remembered by `shares` adds to each later one.
    const Column shares = plain_.memory();
    Column growth(horizon_);
    Column total_growth(horizon_);
    double variance = 1 + gap_ * shares[0] * shares[0];
    double total_variance = 0;
    double carried = 1;
    for (std::size_t k = 0; k < horizon_; ++k) {
      total_variance += carried * carried;
      growth[k] = std::sqrt(variance);
      total_growth[k] = std::sqrt(total_variance);
      variance += shares[k] * shares[k];
      carried += shares[k];
    }
    const Column staleness =
        growth / (growth.square() - growth[0] * growth[0] + 1).sqrt();
    Outlook found;
    found.centre = now.centre;
    found.additive = now.plain - now.logged;
    // A count cannot err by a little.
    const double least = std::max(least_unit(), whole_ ? 0.3 : 0);
    Column unit = values_.units(growth / staleness, now.sizes);
    // Theory can grow without end, but the mix includes the seasonal naive
    // forecast, and should not do much worse than that has done.
    if (plain_.shocks().is_active()) {
      unit = unit.min(
          1.5 * plain_.smoothers().seasonal_naive_errors(horizon_, memory_));
    }
    found.unit = (staleness * unit).max(least);
    found.total_unit =
        (staleness[0] * totals_.units(total_growth, mean_sizes(now.sizes)))
            .max(least * total_growth);
    if (totals_.is_empty()) found.total_unit = found.unit[0] * total_growth;
    const double doubt = 0.3 * plain_.shocks().doubt();
    for (std::size_t k = 0; k < horizon_; ++k) {
      found.unit[k] = std::hypot(found.unit[k], doubt);
      found.total_unit[k] = std::hypot(found.total_unit[k], doubt * (k + 1));
    }
    found.validated = validated_;
    found.surprise = surprise_ / found.unit[0];
    found.recent = recent_ / found.unit[0];
    found.worst = worst_ / found.unit[0];
    found.lately = lately_ / found.unit[0];
    return found;
  }

 private:
  // A series with fewer values is validated from every origin.
  static constexpr double kFewValues = 12;

  struct Issued {
    std::size_t origin = 0;
    Column plain, logged, centre, sizes;
    // The errors so far, which are NaN after a gap, and the sizes.
    double total = 0, total_size = 0;
    bool validated = false;
  };

  // At most two dozen forecasts are pending, from origins at every phase.
  static std::size_t stride_for(std::size_t horizon,
                                const std::vector<std::size_t>& periods) {
    std::size_t stride = 1 + (horizon - 1) / 24;
    const auto shares_factor = [&stride](std::size_t period) {
      return std::gcd(stride, period) > 1;
    };
    while (std::any_of(periods.begin(), periods.end(), shares_factor)) ++stride;
    return stride;
  }

  static Column mean_sizes(Column sizes) {
    std::partial_sum(sizes.data(), sizes.data() + sizes.size(), sizes.data());
    return sizes / Column::LinSpaced(sizes.size(), 1, sizes.size());
  }

  // However calm a series has been of late, its largest surprise may come
  // again. One that has never moved has only its size and its length to go by.
  double least_unit() const {
    if (least_ == most_) return (most_ == 0 ? 1 : std::abs(most_)) / seen_;
    const double worst = validated_ > 0 ? worst_ : most_ - least_;
    return (worst + 1e-9 * (most_ - least_)) / seen_ + 1e-13 * typical_;
  }

  Issued forecast(bool validated) {
    Issued found;
    found.origin = time_;
    found.centre = found.logged = found.plain = plain_.forecast(validated);
    if (logged_) {
      // A trend in logarithms must not run far beyond what was seen.
      const double reach = std::log(most_ / least_);
      found.logged = logged_->forecast(validated)
                         .max(std::log(least_) - reach)
                         .min(std::log(most_) + reach)
                         .exp();
      const double ratio =
          (losses_[1] + 1e-12 * typical_) / (losses_[0] + 1e-12 * typical_);
      const double share = 1 / (1 + std::pow(ratio, sharpness(seen_) / 5));
      found.centre += share * (found.logged - found.plain);
    }
    if (least_ >= 0) found.centre = found.centre.max(0);
    found.sizes = found.centre.abs() + 0.2 * typical_;
    return found;
  }

  void validate(Issued& issued, double value) {
    const std::size_t lead = time_ - issued.origin;
    double error = value - issued.centre[lead - 1];
    // A wild error is winsorized, so that one shock soon fades.
    if (plain_.shocks().is_active()) {
      const double limit = values_.limit(lead, issued.sizes[lead - 1]);
      error = std::clamp(error, -limit, limit);
      value = issued.centre[lead - 1] + error;
    }
    issued.total += error;
    issued.total_size += issued.sizes[lead - 1];
    if (std::isnan(error)) return;
    const double weight = grid_.maturity(issued.origin);
    values_.validate(lead, error, issued.sizes[lead - 1], weight);
    if (!std::isnan(issued.total)) {
      totals_.validate(lead, issued.total, issued.total_size / lead, weight);
    }
    // Each lead has a like say in the losses.
    const double say = 1 / std::sqrt(lead);
    const double gain = recent_gain(seen_, memory_) * stride_ / horizon_ / 2;
    losses_[0] += std::min(gain, 1.0) *
                  (say * std::abs(value - issued.plain[lead - 1]) - losses_[0]);
    losses_[1] +=
        std::min(gain, 1.0) *
        (say * std::abs(value - issued.logged[lead - 1]) - losses_[1]);
    if (std::exchange(issued.validated, true)) return;
    surprise_ = error;
    worst_ = std::max(worst_, std::sqrt(weight) * std::abs(error));
    ++validated_;
    recent_ += recent_gain(validated_, 3) * (std::abs(error) - recent_);
    lately_ += recent_gain(validated_, 12) * (std::abs(error) - lately_);
  }

  const SmootherGrid& grid_;
  std::size_t horizon_;
  std::size_t stride_;
  double memory_;
  SmootherMix plain_;
  // The smoothers of the logarithm, for as long as all values are positive.
  std::optional<SmootherMix> logged_;
  ErrorRecord values_, totals_;
  std::deque<Issued> issued_;
  std::size_t time_ = 0, due_ = 1;
  double gap_ = 0, seen_ = 0, validated_ = 0;
  bool whole_ = true;
  double least_ = HUGE_VAL, most_ = -HUGE_VAL, typical_ = 0;
  std::array<double, 2> losses_{};
  double surprise_ = 0, recent_ = 0, lately_ = 0, worst_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_FORECASTER_H_

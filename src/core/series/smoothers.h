// Many exponential smoothers of one series, side by side.
//
// Each has fixed gains, so nothing is estimated from values still to come. The
// grid includes the naive forecast, drift, the mean and the seasonal means.
#ifndef CONFLOCAL_CORE_SMOOTHERS_H_
#define CONFLOCAL_CORE_SMOOTHERS_H_

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "seasonal_figure.h"

namespace conflocal {

using Column = Eigen::ArrayXd;

// The weight of the newest of `count` terms in a mean that favours recent ones,
// and forgets beyond about `memory` of them.
inline double recent_gain(double count, double memory) {
  return std::max(2 / (count + 1), 1 / memory);
}

// The gains of Holt and Winters's recursions, with an element for each
// smoother.
struct SmootherGrid {
  std::vector<std::size_t> periods;
  Column level, slope, season, damping;
  // One for a smoother that has a trend, and in each column that season.
  Column trended;
  Eigen::ArrayXXd seasonal;
  // Minus the logarithm of each one's weight before any error is seen.
  Eigen::ArrayXf prior;
  // The same for a series with many zeros, where a few sales in a row are more
  // likely chance than a new level, a trend or a season.
  Eigen::ArrayXf intermittent_prior;

  // `given` are the periods, which rise.
  explicit SmootherGrid(const std::vector<std::size_t>& given)
      : periods(given) {
    constexpr std::array kLevels{0.01, 0.08, 0.18, 0.32, 0.5, 0.75, 1.0};
    // The slope's gain and its damping: none, drift, slow and local.
    constexpr std::array<std::array<double, 2>, 4> kTrends{
        {{0, 0}, {0.003, 1}, {0.04, 0.98}, {0.2, 0.88}}};
    // How many of the seasons a smoother has, and their gain.
    std::vector<std::pair<std::size_t, double>> seasons{{0, 0}};
    for (std::size_t count = 1; count <= periods.size(); ++count) {
      seasons.insert(seasons.end(), {{count, 0.02}, {count, 0.5}});
    }
    if (!periods.empty()) {
      seasons.insert(seasons.end(), {{periods.size(), 0.2}, {1, 1.0}});
    }

    const auto size = kLevels.size() * kTrends.size() * seasons.size();
    level = slope = season = damping = trended = Column::Zero(size);
    seasonal.setZero(size, periods.size());
    Eigen::Index at = 0;
    for (const auto& [count, gain] : seasons) {
      for (const auto& trend : kTrends) {
        for (const double level_gain : kLevels) {
          level[at] = level_gain;
          slope[at] = trend[0];
          damping[at] = trend[1];
          trended[at] = trend[1] > 0;
          season[at] = gain / std::max<std::size_t>(count, 1);
          seasonal.row(at++).head(count) = 1;
        }
      }
    }
    prior = (2.5 * slope.sqrt() + 0.3 * level).cast<float>();
    intermittent_prior =
        prior +
        (4 * level.sqrt() + 3 * trended + 2 * season.sqrt()).cast<float>();
  }

  Eigen::Index size() const { return level.size(); }

  // The weight of an error from `origin`. Before the season has shown, errors
  // say little of later ones.
  double maturity(double origin) const {
    const double cycles = periods.empty() ? 2 : origin / periods[0];
    return cycles < 1 ? 0.01 : std::min(cycles * cycles / 4, 1.0);
  }
};

class Smoothers {
 public:
  explicit Smoothers(const SmootherGrid& grid)
      : grid_(grid), refresh_at_(grid.periods.empty() ? 0 : grid.periods[0]) {
    restart();
  }

  // Takes the next value, which is NaN in a gap. The first must be known.
  void observe(double value) {
    values_.push_back(value);
    step(values_.size() - 1);
    if (values_.size() != refresh_at_) return;
    // Seasonal figures are found afresh as the series grows by a third, which
    // keeps the whole cost linear.
    const Column errors = errors_;
    restart();
    errors_ = errors;
    refresh_at_ += std::max((grid_.periods[0] + 1) / 2, refresh_at_ / 3);
  }

  // By how much the last value exceeded each smoother's forecast of it.
  const Column& errors() const { return errors_; }

  // Each smoother's forecast of the next value.
  const Column& next() {
    forecast(1, [](std::size_t, const Column&) {});
    return ahead_;
  }

  // The share of an error that a mix of the smoothers takes into its level.
  double kept(const Column& weights) const {
    return (weights * level_gain_).sum();
  }

  // What each smoother's weight loses, in logarithms, for ignoring seasons that
  // are plain in the values. A long season shows in them well before it can
  // show in the errors of forecasts.
  const Eigen::ArrayXf& season_costs() const { return season_costs_; }

  // For each lead, the upper quartile of the errors that repeating the longest
  // season would have made in the last `count` values. It is infinite where the
  // values are too few to tell.
  Column seasonal_naive_errors(std::size_t horizon, double count) const {
    Column found = Column::Constant(horizon, HUGE_VAL);
    if (seasons_.empty()) return found;
    const std::size_t n = values_.size();
    const std::size_t period = seasons_.back().cols();
    std::vector<double> sizes;
    for (std::size_t first = 0; first < horizon; first += period) {
      const std::size_t lag = first + period;
      sizes.clear();
      for (std::size_t i = n; i-- > lag && sizes.size() < count;) {
        const double size = std::abs(values_[i] - values_[i - lag]);
        if (!std::isnan(size)) sizes.push_back(size);
      }
      if (n < 2 * lag || sizes.size() < 24) break;
      const auto quartile = sizes.begin() + 3 * sizes.size() / 4;
      std::nth_element(sizes.begin(), quartile, sizes.end());
      found.segment(first, std::min(period, horizon - first)) = *quartile;
    }
    return found;
  }

  // Calls `take(lead, forecasts)` for each lead from one to `horizon`.
  template <typename Take>
  void forecast(std::size_t horizon, Take take) {
    reach_.setZero(grid_.size());
    for (std::size_t lead = 1; lead <= horizon; ++lead) {
      reach_ = grid_.damping * (reach_ + 1);
      ahead_ = level_ + reach_ * slope_;
      for (const auto& season : seasons_) {
        ahead_ += season.col((values_.size() + lead - 1) % season.cols());
      }
      take(lead, ahead_);
    }
  }

  // The share of an error that is still in the forecasts `1..horizon` steps
  // later, for a mix of the smoothers.
  Column memory(const Column& weights, std::size_t horizon) const {
    Column shares(horizon);
    Column reach = Column::Zero(grid_.size());
    const double level = kept(weights);
    for (std::size_t lag = 1; lag <= horizon; ++lag) {
      reach = grid_.damping * (reach + 1);
      shares[lag - 1] = level + (weights * reach * slope_gain_).sum();
      for (std::size_t j = 0; j < seasons_.size(); ++j) {
        if (lag % grid_.periods[j] != 0) continue;
        shares[lag - 1] +=
            (weights * season_gain_ * grid_.seasonal.col(j)).sum();
      }
    }
    return shares;
  }

 private:
  // From this many values on, the gains are those of the grid.
  static constexpr double kSettled = 512;

  void restart() {
    std::vector<double> left = values_;
    seasons_.clear();
    season_costs_.setZero(grid_.size());
    for (std::size_t j = 0; j < grid_.periods.size(); ++j) {
      const std::size_t period = grid_.periods[j];
      if (period > values_.size()) break;
      const SeasonalFigure figure = remove_season(left, period);
      const double cost = -4 * std::log1p(-std::min(figure.strength, 0.9));
      season_costs_ += (cost * (1 - grid_.seasonal.col(j))).cast<float>();
      seasons_.emplace_back(
          grid_.seasonal.col(j).matrix() *
          Eigen::Map<const Eigen::RowVectorXd>(figure.values.data(), period));
    }
    level_ = slope_ = Column::Zero(grid_.size());
    seen_ = 0;
    for (std::size_t i = 0; i < values_.size(); ++i) step(i);
  }

  void step(std::size_t i) {
    slope_ *= grid_.damping;
    level_ += slope_;
    if (std::isnan(values_[i])) return;
    errors_ = values_[i] - level_;
    for (const auto& season : seasons_) {
      errors_ -= season.col(i % season.cols());
    }
    if (++seen_ <= kSettled) set_gains();
    level_ += level_gain_ * errors_;
    slope_ += slope_gain_ * errors_;
    for (std::size_t j = 0; j < seasons_.size(); ++j) {
      seasons_[j].col(i % seasons_[j].cols()) +=
          season_gain_ * grid_.seasonal.col(j) * errors_;
    }
  }

  // At first the gains are about those of a running mean, or a running line.
  void set_gains() {
    const double line = 4 / (seen_ + 3);
    level_gain_ =
        grid_.level.max(1 / seen_ + grid_.trended * (line - 1 / seen_));
    season_gain_ = grid_.season * (1 - level_gain_);
    const double least = seen_ > 1 ? 1.2 / (seen_ + 6) : 0;
    slope_gain_ =
        (seen_ > 1) * grid_.trended *
        (level_gain_ +
         season_gain_ / (grid_.periods.empty() ? 1 : grid_.periods[0])) *
        grid_.slope.max(least);
  }

  const SmootherGrid& grid_;
  std::size_t refresh_at_;
  std::vector<double> values_;
  double seen_ = 0;
  Column level_, slope_, errors_, reach_, ahead_;
  Column level_gain_, slope_gain_, season_gain_;
  Eigen::ArrayXf season_costs_;
  // For each season that the series has been through, a column for each phase.
  std::vector<Eigen::ArrayXXd> seasons_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_SMOOTHERS_H_

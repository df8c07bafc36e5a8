// Classical decomposition: a series' usual deviation at each phase of a season.
#ifndef CONFLOCAL_CORE_SEASONAL_FIGURE_H_
#define CONFLOCAL_CORE_SEASONAL_FIGURE_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace conflocal {

// The sum and count of any stretch of values, of which some may be NaN.
class StretchSums {
 public:
  explicit StretchSums(const std::vector<double>& values)
      : sums_(values.size() + 1), counts_(values.size() + 1) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      const bool known = !std::isnan(values[i]);
      sums_[i + 1] = sums_[i] + (known ? values[i] : 0);
      counts_[i + 1] = counts_[i] + known;
    }
  }

  double sum(std::size_t from, std::size_t to) const {
    return sums_[to] - sums_[from];
  }
  double count(std::size_t from, std::size_t to) const {
    return counts_[to] - counts_[from];
  }

 private:
  std::vector<double> sums_;
  std::vector<double> counts_;
};

// Each value less the mean of the season around it. Near the ends, the nearest
// whole season is carried along the series' mean slope.
inline std::vector<double> detrended(const std::vector<double>& values,
                                     std::size_t period) {
  const std::size_t n = values.size();
  double rise = 0;
  double pairs = 0;
  for (std::size_t i = period; i < n; ++i) {
    const double step = values[i] - values[i - period];
    if (std::isnan(step)) continue;
    rise += step;
    pairs += 1;
  }
  const double slope = pairs > 0 ? rise / pairs / period : 0;
  const StretchSums sums(values);
  std::vector<double> left(n);
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t from = std::min(i - std::min(i, period / 2), n - period);
    const std::size_t to = from + period;
    const double beyond = i - (from + (period - 1) / 2.0);
    left[i] =
        values[i] - sums.sum(from, to) / sums.count(from, to) - slope * beyond;
  }
  return left;
}

struct SeasonalFigure {
  std::vector<double> values;
  // The squared deviations that it explains, each from the other cycles.
  double gain = -1;
  // The same as a share of all the squared deviations.
  double strength = 0;
};

// The mean deviation within `reach` of each phase, shrunk by the slope with
// which the other cycles' means predict each cycle's deviations.
inline SeasonalFigure pooled_figure(const std::vector<double>& left,
                                    std::size_t period, std::size_t reach) {
  const std::size_t n = left.size();
  const StretchSums near(left);
  std::vector<double> own_sums(n);
  std::vector<double> own_counts(n);
  std::vector<double> sums(period);
  std::vector<double> counts(period);
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t from = i - std::min(i, reach);
    const std::size_t to = std::min(n, i + reach + 1);
    sums[i % period] += own_sums[i] = near.sum(from, to);
    counts[i % period] += own_counts[i] = near.count(from, to);
  }
  double products = 0;
  double squares = 0;
  for (std::size_t i = 0; i < n; ++i) {
    const double others = counts[i % period] - own_counts[i];
    if (std::isnan(left[i]) || others == 0) continue;
    const double guess = (sums[i % period] - own_sums[i]) / others;
    products += guess * left[i];
    squares += guess * guess;
  }
  const bool measured = squares > 0 && std::isfinite(squares + products);
  const double trust = measured ? std::clamp(products / squares, 0.0, 1.0) : 1;
  SeasonalFigure figure{sums, trust * (2 * products - trust * squares)};
  for (std::size_t j = 0; j < period; ++j) {
    figure.values[j] *= counts[j] > 0 ? trust / counts[j] : 0;
  }
  return figure;
}

// Takes the figure out of `values`, which span at least one period, and returns
// it. A long season is smoothed over neighbouring phases where that helps.
inline SeasonalFigure remove_season(std::vector<double>& values,
                                    std::size_t period) {
  const std::vector<double> left = detrended(values, period);
  SeasonalFigure best = pooled_figure(left, period, 0);
  for (std::size_t reach = 1; 16 * reach < period; reach = 2 * reach + 1) {
    SeasonalFigure smoother = pooled_figure(left, period, reach);
    if (smoother.gain > best.gain) best = std::move(smoother);
  }
  double total = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] -= best.values[i % period];
    if (!std::isnan(left[i])) total += left[i] * left[i];
  }
  if (best.gain > 0 && std::isfinite(total)) best.strength = best.gain / total;
  return best;
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_SEASONAL_FIGURE_H_

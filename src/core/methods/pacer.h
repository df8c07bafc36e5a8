// A pacer is what the online rule "auto" keeps for one series, to estimate the
// centre and the scale of its next error from its recent ones.
//
// The centre is a running ridge regression on recent errors. The scale is a
// blend of recipes, weighed by their recent pinball loss. A recipe is the mean
// size of the error over some past, times a power of the size that the row's
// features suggest, times a factor that tracks the level with some step.
//
// Everything is in the series' `unit`. Saved fits hold these structs, as their
// doubles in order.
#ifndef CONFLOCAL_CORE_PACER_H_
#define CONFLOCAL_CORE_PACER_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <vector>

namespace conflocal {

// What a row's features say of its error.
struct Hint {
  double size;  // About one on average.
  double bias;
  double room;  // How far the prediction lies above the floor.
};

struct Pace {
  double shift;
  double width;
};

// Which errors a set is to hold: -1 or 1 for one side alone, and 0 for both.
// With `holds`, it is widened to hold the model's own prediction.
struct Aim {
  double alpha;
  double side;
  bool holds;
  // Errors so many rows apart tell of different times, and nearer ones partly
  // repeat each other. So learning is that many times slower.
  double overlap;
};

class Pacer {
 public:
  static constexpr std::size_t kMemories = 6;
  static constexpr std::size_t kInputs = kMemories + 1;
  static constexpr std::size_t kRates = 4;
  static constexpr std::size_t kPowers = 3;
  static constexpr std::size_t kSteps = 2;
  static constexpr std::size_t kRecipes = kRates * kPowers * kSteps;

  struct Learned {
    double unit;
    // The last two errors and two running means; then, of errors over their
    // sizes, the last and a running mean.
    std::array<double, kMemories> memory;
    std::array<double, kInputs> slopes;
    std::array<double, kInputs * kInputs> products;
    std::array<double, kInputs> moments;
    // At each rate, the mean error, and the mean of each power of the size.
    std::array<double, kRates> errors;
    std::array<double, kRates * kPowers> sizes;
    std::array<double, kRecipes> factors;
    std::array<double, kRecipes> losses;
  };

  // All that it takes to answer one row, as it stood when that was issued.
  struct Outlook {
    std::array<double, kMemories> memory;
    std::array<double, kInputs> slopes;
    std::array<double, kRecipes> reaches;
    std::array<double, kPowers> blend;
  };

  static constexpr std::size_t kLearnedSize = sizeof(Learned) / sizeof(double);
  static constexpr std::size_t kOutlookSize = sizeof(Outlook) / sizeof(double);

  static Learned unlearned() {
    Learned learned{};
    learned.factors.fill(2);
    learned.losses.fill(kFirstLoss);
    return learned;
  }

  // Keeps what holds for any series, and forgets the rest.
  static void restart(Learned& learned, double unit) {
    learned.unit = unit;
    learned.memory.fill(0);
    learned.errors.fill(1);
    learned.sizes.fill(1);
  }

  // `state` is what was learned, and then the `horizon` outlooks or none.
  Pacer(const std::vector<double>& state, std::size_t horizon, const Aim& aim)
      : outlooks_(horizon), aim_(aim) {
    std::memcpy(&learned_, state.data(), sizeof learned_);
    if (state.size() > kLearnedSize) {
      std::memcpy(outlooks_.data(), &state[kLearnedSize],
                  horizon * sizeof(Outlook));
    } else {
      std::fill(outlooks_.begin(), outlooks_.end(), outlook());
    }
    // Outcomes that arrive late make a long step overshoot.
    const double delay = std::sqrt(static_cast<double>(horizon) * aim.overlap);
    const double alpha = aim.alpha;
    for (std::size_t s = 0; s < kSteps; ++s) {
      moves_[s] = {std::exp(-kStep[s] * alpha / delay),
                   std::exp(kStep[s] * (1 - alpha) / delay)};
    }
  }

  std::vector<double> state() const {
    std::vector<double> state(kLearnedSize + outlooks_.size() * kOutlookSize);
    std::memcpy(state.data(), &learned_, sizeof learned_);
    for (std::size_t k = 0; k < outlooks_.size(); ++k) {
      std::memcpy(&state[kLearnedSize + k * kOutlookSize], &issued(k),
                  sizeof(Outlook));
    }
    return state;
  }

  // The pace of the row `ahead` of the next whose outcome is to come.
  Pace pace(std::size_t ahead, const Hint& hint, bool floored) const {
    const Outlook& seen = issued(ahead);
    const std::array<double, kInputs> x = inputs(seen, hint);
    const std::array<double, kPowers> size = powers(hint);
    Pace pace{0, 0};
    for (std::size_t j = 0; j < kInputs; ++j)
      pace.shift += seen.slopes[j] * x[j];
    for (std::size_t p = 0; p < kPowers; ++p) {
      pace.width += seen.blend[p] * size[p];
    }
    pace = {pace.shift * learned_.unit, pace.width * learned_.unit};
    if (floored) pace.shift = std::max(pace.shift, -hint.room);
    return pace;
  }

  // How far a set must reach from the shifted centre to hold this error.
  double distance(double error, double shift) const {
    if (aim_.side != 0) {
      const double reach = aim_.side * (error - shift);
      return aim_.holds && aim_.side * error <= 0 ? std::min(reach, 0.0)
                                                  : reach;
    }
    const bool held = aim_.holds && std::min(0.0, shift) <= error &&
                      error <= std::max(0.0, shift);
    return held ? 0 : std::abs(error - shift);
  }

  // The most that an error counts for, in the outcome's units.
  double most_error(const Pace& pace) const {
    return kMostWidths *
           std::max(pace.width, learned_.errors[0] * learned_.unit);
  }

  // Starts afresh with errors of a new `size`. The unit moves by a power of
  // two, so that what has been issued stays exactly as it was.
  void resize(double size) {
    const double ratio = std::exp2(std::round(std::log2(learned_.unit / size)));
    if (!std::isnormal(ratio * ratio)) return;
    for (Outlook& seen : outlooks_) {
      for (double& value : seen.memory) value *= ratio;
      for (double& value : seen.reaches) value *= ratio;
      for (double& value : seen.blend) value *= ratio;
    }
    restart(learned_, learned_.unit / ratio);
    learned_.errors.fill(size / learned_.unit);
  }

  // A bias of many widths was learned from a series of another scale.
  Hint believed(std::size_t ahead, Hint hint) const {
    const auto& blend = issued(ahead).blend;
    const double width = (blend[0] + blend[1] + blend[2]) * learned_.unit;
    if (std::abs(hint.bias) > kMostBias * width) hint.bias = 0;
    return hint;
  }

  void skip() { issue(Outlook(issued(outlooks_.size() - 1))); }

  // `pace` is what was issued for this row. Means of the error's size move by
  // at least `least_rate`.
  void observe(double error, const Hint& hint, const Pace& pace,
               double least_rate) {
    const double unit = learned_.unit;
    const double shift = pace.shift / unit;
    const double width = pace.width / unit;
    const double most = kMostWidths * std::max(width, learned_.errors[0]);
    const double left = std::clamp(error / unit - shift, -most, most);
    regress(shift + left, hint, width);
    judge(distance(shift + left, shift), hint);
    remember(shift + left, std::abs(left), hint, least_rate);
    issue(outlook());
  }

 private:
  static constexpr std::array<double, kSteps> kStep{0.03, 0.2};
  static constexpr std::array<double, kRates> kRate{0.25, 0.07, 0.015, 0.001};
  // An error counts for at most this many widths, and a row's inputs for at
  // most this leverage, so that one wild outcome is soon forgotten.
  static constexpr double kMostWidths = 5;
  static constexpr double kMostLeverage = 10;
  static constexpr double kMostBias = 20;
  // What the regression and the losses keep of their past, from row to row.
  static constexpr double kRegressionKeeps = 0.998;
  static constexpr double kLossKeeps = 0.997;
  static constexpr double kPenalty = 6;
  // Dividing by a smaller size would blow up an error that says little.
  static constexpr double kLeastSize = 0.3;
  static constexpr double kFirstLoss = 1;
  // Keeps the scale positive through a long run of exact predictions.
  static constexpr double kLeastError = 1e-6;

  const Outlook& issued(std::size_t ahead) const {
    return outlooks_[(oldest_ + ahead) % outlooks_.size()];
  }

  void issue(const Outlook& next) {
    outlooks_[oldest_] = next;
    oldest_ = (oldest_ + 1) % outlooks_.size();
  }

  static std::array<double, kPowers> powers(const Hint& hint) {
    return {1, std::sqrt(hint.size), hint.size};
  }

  std::array<double, kInputs> inputs(const Outlook& seen,
                                     const Hint& hint) const {
    const auto& m = seen.memory;
    return {m[0],
            m[1],
            m[2],
            m[3],
            m[4] * hint.size,
            m[5] * hint.size,
            hint.bias / learned_.unit};
  }

  // One sweep of Gauss and Seidel a row keeps the slopes near their optimum.
  void regress(double error, const Hint& hint, double width) {
    const std::array<double, kInputs> x = inputs(issued(0), hint);
    const double usual = learned_.errors[kRates - 1];
    double weight = 1 / (usual * (width / 2 + usual));
    const double penalty = kPenalty * aim_.overlap;
    double leverage = 0;
    for (double value : x) leverage += weight * value * value;
    weight /= std::max(1.0, leverage / kMostLeverage);
    for (std::size_t j = 0; j < kInputs; ++j) {
      double& moment = learned_.moments[j];
      double* products = &learned_.products[j * kInputs];
      moment = kRegressionKeeps * moment + weight * x[j] * error;
      double slope = moment - penalty * learned_.slopes[j];
      for (std::size_t k = 0; k < kInputs; ++k) {
        products[k] = kRegressionKeeps * products[k] + weight * x[j] * x[k];
        slope -= products[k] * learned_.slopes[k];
      }
      learned_.slopes[j] += slope / (products[j] + penalty);
    }
  }

  void judge(double distance, const Hint& hint) {
    const Outlook& seen = issued(0);
    const std::array<double, kPowers> size = powers(hint);
    const double weight = 1 / learned_.errors[kRates - 1];
    for (std::size_t k = 0; k < kRecipes; ++k) {
      const double beyond =
          distance - seen.reaches[k] * size[k / kSteps % kPowers];
      const bool missed = beyond > 0;
      double& factor = learned_.factors[k];
      factor = std::clamp(factor * moves_[k % kSteps][missed], 0.1, 30.0);
      learned_.losses[k] = kLossKeeps * learned_.losses[k] +
                           weight * beyond * (missed - aim_.alpha);
    }
  }

  void remember(double error, double left, const Hint& hint,
                double least_rate) {
    auto& m = learned_.memory;
    const double scaled = error / std::max(hint.size, kLeastSize);
    m = {error,
         m[0],
         m[2] + 0.2 * (error - m[2]),
         m[3] + 0.02 * (error - m[3]),
         scaled,
         m[5] + 0.1 * (scaled - m[5])};
    const std::array<double, kPowers> size = powers(hint);
    for (std::size_t r = 0; r < kRates; ++r) {
      double& mean = learned_.errors[r];
      const double rate = std::max(kRate[r] / aim_.overlap, least_rate);
      mean += rate * (std::max(left, kLeastError) - mean);
      for (std::size_t p = 0; p < kPowers; ++p) {
        double& usual = learned_.sizes[r * kPowers + p];
        usual += rate * (size[p] - usual);
      }
    }
  }

  Outlook outlook() const {
    Outlook next{learned_.memory, learned_.slopes, {}, {}};
    const auto& losses = learned_.losses;
    const double least = *std::min_element(losses.begin(), losses.end());
    double total = 0;
    for (std::size_t k = 0; k < kRecipes; ++k) {
      const std::size_t rate = k / (kSteps * kPowers);
      next.reaches[k] = learned_.factors[k] * learned_.errors[rate] /
                        learned_.sizes[k / kSteps];
      // The eighth power of the ratio of losses.
      double weight = (least + kFirstLoss) / (losses[k] + kFirstLoss);
      for (int twice = 0; twice < 3; ++twice) weight *= weight;
      next.blend[k / kSteps % kPowers] += weight * next.reaches[k];
      total += weight;
    }
    for (double& part : next.blend) part /= total;
    return next;
  }

  Learned learned_{};
  std::vector<Outlook> outlooks_;
  std::size_t oldest_ = 0;
  Aim aim_;
  // What a factor is multiplied by, after a hit and after a miss.
  std::array<std::array<double, 2>, kSteps> moves_{};
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_PACER_H_

// Kernel-weighted means of a value that each row has.
#ifndef CONFLOCAL_CORE_LOCAL_MEAN_H_
#define CONFLOCAL_CORE_LOCAL_MEAN_H_

#include <algorithm>
#include <cmath>

#include "weigher.h"

namespace conflocal {

struct LocalSums {
  double weight = 0;
  double value = 0;           // The sum of weight times value.
  double largest_weight = 0;  // Upper bounds on one term of each sum, where
  double largest_value = 0;   // values are not negative.
};

// (sum of weight * value + prior * overall) / (sum of weights + prior), which
// is `overall` where there is no weight at all.
class LocalMean {
 public:
  LocalMean(const double* values, std::size_t rows, double prior)
      : values_(values), prior_(prior) {
    for (std::size_t row = 0; row < rows; ++row) {
      magnitude_ = std::max(magnitude_, std::abs(values[row]));
    }
  }

  double mean(double weight, double value, double overall) const {
    weight += prior_;
    return weight > 0 ? (value + prior_ * overall) / weight : overall;
  }

  double at(Weigher& weigher, const Query& query, double overall) const {
    LocalSums sums;
    weigh(weigher, query, overall, sums);
    return mean(sums.weight, sums.value, overall);
  }

  // Weighs until what is left out is lost in the rounding of the mean.
  const Weights& weigh(Weigher& weigher, Query query, double overall,
                       LocalSums& sums) const {
    query.relative = prior_ == 0;
    return weigh_until(
        weigher, query, Look::kFine, [&](const Weights& weights) {
          sums = add_up(weights);
          return weights.missing * magnitude_ <=
                 kNegligible *
                     (std::abs(sums.value) + prior_ * std::abs(overall));
        });
  }

 private:
  LocalSums add_up(const Weights& weights) const {
    LocalSums sums{weights.total};
    const double* w = weights.values;
    const int* rows = weights.rows;
    std::size_t i = 0;
    // Four at a time, so that the running sums are not the bottleneck.
    for (; i + 4 <= weights.size; i += 4) {
      const double a = w[i] * values_[rows[i]];
      const double b = w[i + 1] * values_[rows[i + 1]];
      const double c = w[i + 2] * values_[rows[i + 2]];
      const double d = w[i + 3] * values_[rows[i + 3]];
      // A block's sum bounds each of its terms, which is all that is needed.
      const double value = (a + b) + (c + d);
      const double weight = (w[i] + w[i + 1]) + (w[i + 2] + w[i + 3]);
      sums.value += value;
      sums.largest_value = std::max(sums.largest_value, value);
      sums.largest_weight = std::max(sums.largest_weight, weight);
    }
    for (; i < weights.size; ++i) {
      const double value = w[i] * values_[rows[i]];
      sums.value += value;
      sums.largest_value = std::max(sums.largest_value, value);
      sums.largest_weight = std::max(sums.largest_weight, w[i]);
    }
    return sums;
  }

  const double* values_;
  double prior_;
  double magnitude_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_LOCAL_MEAN_H_

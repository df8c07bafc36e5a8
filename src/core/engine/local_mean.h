// Kernel-weighted means of a value that each row has.
#ifndef CONFLOCAL_CORE_LOCAL_MEAN_H_
#define CONFLOCAL_CORE_LOCAL_MEAN_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "points.h"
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
  LocalMean(const double* values, const Points& points, double prior)
      : simd_(points.simd), values_(values), prior_(prior) {
    for (std::size_t row = 0; row < points.size; ++row) {
      magnitude_ = std::max(magnitude_, std::abs(values[row]));
    }
    if (points.rows == nullptr) return;
    by_slot_.resize(points.roots.back().begin * kPack);
    for (std::size_t slot = 0; slot < by_slot_.size(); ++slot) {
      by_slot_[slot] = values_[points.rows[slot]];
    }
  }

  double prior() const { return prior_; }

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
    const auto add = [&sums](double term, double weight, double largest) {
      sums.value += term;
      sums.largest_weight = std::max(sums.largest_weight, weight);
      sums.largest_value = std::max(sums.largest_value, largest);
    };
    if (weights.runs == nullptr) {
      for (std::size_t i = 0; i < weights.size; ++i) {
        const double term = weights.values[i] * values_[weights.rows[i]];
        add(term, weights.values[i], term);
      }
      return sums;
    }
    std::array<double, 3 * kPack> found{};
    const double* weight = weights.values;
    for (const PackRange& run : *weights.runs) {
      simd_->add_terms(weight, &by_slot_[run.begin * kPack],
                       run.end - run.begin, found.data());
      weight += (run.end - run.begin) * kPack;
    }
    for (std::size_t i = 0; i < kPack; ++i) {
      add(found[i], found[kPack + i], found[2 * kPack + i]);
    }
    return sums;
  }

  const Simd* simd_;
  const double* values_;
  std::vector<double> by_slot_;  // The same, in the order of the points.
  double prior_;
  double magnitude_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_LOCAL_MEAN_H_

// The group of one or two conditions whose rows are most clearly missed too
// often.
#ifndef CONFLOCAL_CORE_GROUP_SEARCH_H_
#define CONFLOCAL_CORE_GROUP_SEARCH_H_

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "bits.h"

namespace conflocal {

// A set of rows, one bit each.
using RowSet = std::vector<std::uint64_t>;

// The size of the intersection of two sets of the same length.
inline std::size_t count_shared(const RowSet& a, const RowSet& b) {
  std::uint64_t count = 0;
  for (std::size_t i = 0; i < a.size(); ++i) count += count_bits(a[i] & b[i]);
  return static_cast<std::size_t>(count);
}

inline RowSet intersection(RowSet a, const RowSet& b) {
  for (std::size_t i = 0; i < a.size(); ++i) a[i] &= b[i];
  return a;
}

// A group's evidence is the binomial log likelihood ratio of its own share of
// misses against `rate`. It is zero unless that share is the larger, and the
// group has `least` rows.
class GroupEvidence {
 public:
  // `rate` lies strictly between 0 and 1, and no group has over `rows` rows.
  GroupEvidence(double rate, std::size_t least, std::size_t rows)
      : rate_(rate),
        log_miss_(std::log(rate)),
        log_hit_(std::log1p(-rate)),
        least_(least),
        x_log_x_(rows + 1) {
    for (std::size_t i = 1; i <= rows; ++i) {
      x_log_x_[i] = static_cast<double>(i) * std::log(static_cast<double>(i));
    }
  }

  // For the `rows` that meet `condition`; `missed` is a subset of `rows`.
  double operator()(const RowSet& condition, const RowSet& rows,
                    const RowSet& missed) const {
    const std::size_t n = count_shared(condition, rows);
    if (n < least_) return 0;
    const std::size_t k = count_shared(condition, missed);
    const auto misses = static_cast<double>(k);
    if (misses <= rate_ * static_cast<double>(n)) return 0;
    return x_log_x_[k] + x_log_x_[n - k] - x_log_x_[n] - misses * log_miss_ -
           static_cast<double>(n - k) * log_hit_;
  }

 private:
  double rate_;
  double log_miss_;
  double log_hit_;
  std::size_t least_;
  std::vector<double> x_log_x_;
};

struct BestCondition {
  std::size_t position = 0;
  double evidence = 0;
};

// The first of the conditions that leave of `rows` the strongest evidence.
inline BestCondition best_condition(const std::vector<RowSet>& conditions,
                                    const RowSet& rows, const RowSet& missed,
                                    const GroupEvidence& evidence) {
  const RowSet missed_rows = intersection(rows, missed);
  BestCondition best;
  for (std::size_t j = 0; j < conditions.size(); ++j) {
    const double found = evidence(conditions[j], rows, missed_rows);
    if (found > best.evidence) best = {j, found};
  }
  return best;
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_GROUP_SEARCH_H_

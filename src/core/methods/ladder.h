// One row's learned distribution, and the nested intervals that it gives.
//
// A ladder is a rising list of rungs. Each is a point on the line of atoms.h,
// with the signed score that is reached there: the normal quantile of the
// probability below it. Between rungs the score is linear, and beyond the ends
// it goes on at the last slope. Far out it grows only as a logarithm, which
// keeps every outcome's below kBeyond.
//
// kBeyond stands for an infinite score, in a form that every method can add up.
// An outcome below the floor has it, and at that threshold the set is the whole
// line.
#ifndef CONFLOCAL_CORE_LADDER_H_
#define CONFLOCAL_CORE_LADDER_H_

#include "atoms.h"

namespace conflocal {

// An even ladder has so many rungs on each side of its origin, where the score
// is zero, and kPerStep of them to a unit of score.
constexpr std::size_t kSideRungs = 9;
constexpr std::size_t kEvenRungs = 2 * kSideRungs + 1;
constexpr double kPerStep = 3;
constexpr double kBeyond = 1e6;

class Ladder {
 public:
  // A ladder's numbers are its origin less the prediction, 1 if there is a
  // floor, the rungs less the origin, and their scores unless it is even.
  static constexpr std::size_t kHead = 2;
  static constexpr std::size_t kEvenSize = kHead + kEvenRungs;

  // `values` has `size` numbers, `step` apart.
  Ladder(double pred, const double* values, std::size_t size, std::size_t step,
         const Atoms& atoms)
      : pred_(pred),
        origin_(pred + values[0]),
        floor_(values[step] > 0 ? std::min(0.0, pred) : -kInfinity),
        values_(values + kHead * step),
        rungs_(size == kEvenSize ? kEvenRungs : (size - kHead) / 2),
        step_(step),
        atoms_(&atoms) {}

  std::size_t rungs() const { return rungs_; }
  double origin() const { return origin_; }
  double floor() const { return floor_; }
  double offset(std::size_t k) const { return values_[k * step_]; }
  double score(std::size_t k) const {
    if (rungs_ != kEvenRungs) return values_[(rungs_ + k) * step_];
    return (static_cast<double>(k) - kSideRungs) / kPerStep;
  }

  // The signed scores that an outcome spans. They rise with it.
  Stretch stretch(double y) const {
    if (y < floor_) return {-kBeyond, -kBeyond};
    const Stretch cell = atoms_->cell(y);
    const double from = score_at(cell.from);
    return {from, cell.to > cell.from ? score_at(cell.to) : from};
  }

  // The largest y whose stretch starts at or below `threshold`, rounded up; or
  // the mirror image, if not `upper`. A bound that `holds` the prediction does
  // so from a threshold of zero on.
  double bound(bool upper, double threshold, bool holds) const {
    const double way = upper ? 1 : -1;
    if (threshold >= kBeyond) return way * kInfinity;
    // Rounded up, the score of an outcome below the floor gives the floor.
    if (upper ? threshold < -kBeyond : threshold <= -kBeyond) {
      return -way * kInfinity;
    }
    const double y = edge(way * threshold, way);
    return holds && threshold >= 0 && way * y < way * pred_ ? pred_ : y;
  }

  double score_at(double point) const {
    const double at = point - origin_;
    const auto [near, far] =
        around([&](std::size_t k) { return offset(k) < at; });
    const double share = (at - offset(near)) / (offset(far) - offset(near));
    const double linear = score(near) + share * (score(far) - score(near));
    const double size = std::abs(linear);
    if (size <= kFar) return linear;
    return std::copysign(std::min(kFar * (1 + std::log(size / kFar)), kBeyond),
                         linear);
  }

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();
  static constexpr double kFar = 100;

  // Neighbouring rungs. Rounding is least from the one `near` a score of zero.
  struct Pair {
    std::size_t near;
    std::size_t far;
  };

  // The rungs between which `below` stops holding, or the two at that end.
  template <typename Below>
  Pair around(Below below) const {
    std::size_t low = 0;
    std::size_t high = rungs_ - 1;
    while (high - low > 1) {
      const std::size_t middle = (low + high) / 2;
      (below(middle) ? low : high) = middle;
    }
    return score(low) + score(high) > 0 ? Pair{low, high} : Pair{high, low};
  }

  // Sets are closed, so the outcome at a score moves a little `outward`.
  double edge(double wanted, double outward) const {
    const double size =
        std::abs(wanted) * (1 + outward * sign(wanted) * kSlack);
    const double linear =
        sign(wanted) * (size > kFar ? kFar * std::exp(size / kFar - 1) : size);
    const auto [near, far] = around([&](std::size_t k) {
      return outward > 0 ? score(k) <= linear : score(k) < linear;
    });
    const double steps =
        linear - score(near) + outward * kSlack * std::abs(score(near));
    const double reach =
        steps / (score(far) - score(near)) * (offset(far) - offset(near));
    double point = origin_ + (offset(near) + reach);
    if (std::isfinite(reach) && (reach != 0 || offset(near) != 0)) {
      point += outward * kSlack *
               (std::abs(origin_) + std::abs(offset(near)) + std::abs(reach));
    }
    return std::max(atoms_->outcome(point, outward), floor_);
  }

  static double sign(double x) { return x < 0 ? -1 : 1; }

  double pred_ = 0;
  double origin_ = 0;
  double floor_ = 0;
  const double* values_ = nullptr;
  std::size_t rungs_ = 0;
  std::size_t step_ = 1;
  const Atoms* atoms_ = nullptr;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_LADDER_H_

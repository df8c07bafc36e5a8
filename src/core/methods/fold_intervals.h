// CV+, the jackknife+ and cross-conformal sets for one new row.
//
// Training row i, in fold f, gives the interval from lower[f] - score[i] *
// scale[f] to upper[f] + score[i] * scale[f]. Scores are sorted within folds,
// so the n intervals are searched without being formed. A fold may have a
// ladder instead, whose prediction is lower[f].
#ifndef CONFLOCAL_CORE_FOLD_INTERVALS_H_
#define CONFLOCAL_CORE_FOLD_INTERVALS_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "ladder.h"

namespace conflocal {

// Sets are closed, so whatever goes into a bound is first rounded outward.
inline double rounded_up(double value) {
  return value *
         (1 + std::copysign(3 * std::numeric_limits<double>::epsilon(), value));
}

struct FoldScores {
  std::vector<double> scores;       // Rounded up, and sorted within each fold.
  std::vector<std::size_t> starts;  // One for each fold, and then the end.

  std::size_t folds() const { return starts.size() - 1; }
};

struct Interval {
  double lower;
  double upper;

  bool empty() const { return lower > upper; }
};

class FoldIntervals {
 public:
  // With `cross`, a set is the hull of the outcomes that enough intervals hold.
  // Without, each side is counted alone. Every interval is widened by `margin`.
  FoldIntervals(const FoldScores& scores, bool cross, double margin)
      : scores_(scores),
        cross_(cross),
        margin_(margin),
        folds_(scores.folds()) {}

  // Takes one value for each fold; or one `scale` for all, if `step` is zero.
  // ladder_of(f) is that fold's ladder, if it has one, whose bounds are to be
  // those that `hold` its prediction or else not.
  template <typename LadderOf>
  void set_bands(const double* lower, const double* upper, const double* scale,
                 std::size_t step, LadderOf ladder_of, bool hold) {
    for (std::size_t f = 0; f < folds_.size(); ++f) {
      Fold& fold = folds_[f];
      fold = {{rounded_up(-lower[f]), rounded_up(upper[f])},
              scale[f * step],
              margin_,
              scores_.scores.data() + scores_.starts[f],
              scores_.scores.data() + scores_.starts[f + 1],
              std::nullopt,
              hold};
      // A refit that has no answer for this row excludes no outcome.
      if (!std::isfinite(lower[f] + upper[f] + fold.scale)) {
        fold.edge = {kInfinity, kInfinity};
        fold.scale = 1;
      } else {
        fold.ladder = ladder_of(f);
      }
      if (cross_) {
        fold.begin = std::partition_point(fold.begin, fold.end, [&](double s) {
          return fold.reach(kUpper, s) < -fold.reach(kLower, s);
        });
      }
    }
  }

  // Widens every set, of those that count each side alone, to hold `y`.
  void hold(double y) { held_ = {y, y}; }

  // The set of outcomes that at least `votes` intervals agree on.
  Interval bounds(std::size_t votes) {
    if (votes == 0) return {-kInfinity, kInfinity};
    return {std::min(0 - side_bound(kLower, votes), held_.lower),
            std::max(side_bound(kUpper, votes), held_.upper)};
  }

  // One bound alone, whether or not the other has crossed it.
  double bound(bool upper, std::size_t votes) {
    const double reach =
        votes == 0 ? kInfinity : side_bound(upper ? kUpper : kLower, votes);
    return upper ? reach : 0 - reach;
  }

  // The centre of the smallest set that is not empty, which lies in all larger
  // ones. The set for `votes` must be empty. Not finite if there is no centre.
  double centre(std::size_t votes) {
    std::size_t enough = 0;
    while (votes - enough > 1) {
      const std::size_t middle = (enough + votes) / 2;
      (bounds(middle).empty() ? votes : enough) = middle;
    }
    const Interval smallest = bounds(std::max<std::size_t>(enough, 1));
    return smallest.lower / 2 + smallest.upper / 2;
  }

  // The most votes for which the set holds `y`.
  std::size_t votes(double y) const {
    const std::size_t above = y < held_.lower ? short_of(kLower, -y) : 0;
    const std::size_t below = y > held_.upper ? short_of(kUpper, y) : 0;
    return size() - (cross_ ? above + below : std::max(above, below));
  }

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();
  // The lower side is negated, so that both sides grow with the score.
  static constexpr int kLower = 0;
  static constexpr int kUpper = 1;

  struct Fold {
    std::array<double, 2> edge;
    double scale;
    double margin;
    const double* begin;
    const double* end;
    std::optional<Ladder> ladder;
    bool holds;

    std::size_t size() const { return static_cast<std::size_t>(end - begin); }
    double reach(int side, double score) const {
      if (!ladder) return edge[side] + score * scale + margin;
      const double bound = ladder->bound(side == kUpper, score, holds);
      return margin + (side == kUpper ? bound : -bound);
    }
    const double* first_reaching(int side, double value) const {
      return std::partition_point(
          begin, end, [&](double s) { return reach(side, s) < value; });
    }
  };

  std::size_t size() const {
    std::size_t total = 0;
    for (const Fold& fold : folds_) total += fold.size();
    return total;
  }

  std::size_t short_of(int side, double value) const {
    std::size_t count = 0;
    for (const Fold& fold : folds_) {
      count += fold.first_reaching(side, value) - fold.begin;
    }
    return count;
  }

  // Intervals that lie wholly beyond a bound hold nothing inside it, so for a
  // cross-conformal set as many more must reach it.
  double side_bound(int side, std::size_t votes) {
    const std::size_t total = size();
    for (std::size_t needed = votes; needed <= total;) {
      const double bound = select(side, total - needed);
      const std::size_t beyond = cross_ ? short_of(1 - side, -bound) : 0;
      if (votes + beyond <= needed) return bound;
      needed = votes + beyond;
    }
    return -kInfinity;
  }

  // The reach that has `rank` others before it in sorted order.
  double select(int side, std::size_t rank) {
    std::size_t left = size();
    const std::size_t few = 4 * folds_.size();
    const bool searched = left > few;
    if (searched) open_ = folds_;
    while (left > few) {
      const double pivot = middle_reach(side, left);
      std::size_t below = 0;
      std::size_t tied = 0;
      cuts_.clear();
      for (const Fold& fold : open_) {
        const double* first = fold.first_reaching(side, pivot);
        const auto ties = [&](double s) {
          return fold.reach(side, s) <= pivot;
        };
        const double* last = first != fold.end && ties(*first)
                                 ? std::partition_point(first, fold.end, ties)
                                 : first;
        cuts_.emplace_back(first, last);
        below += first - fold.begin;
        tied += last - first;
      }
      if (rank < below) {
        for (std::size_t f = 0; f < open_.size(); ++f) {
          open_[f].end = cuts_[f].first;
        }
        left = below;
      } else if (rank >= below + tied) {
        for (std::size_t f = 0; f < open_.size(); ++f) {
          open_[f].begin = cuts_[f].second;
        }
        left -= below + tied;
        rank -= below + tied;
      } else {
        return pivot;
      }
    }
    reaches_.resize(left);
    double* reach = reaches_.data();
    for (const Fold& fold : searched ? open_ : folds_) {
      for (const double* s = fold.begin; s != fold.end; ++s) {
        *reach++ = fold.reach(side, *s);
      }
    }
    const auto nth = reaches_.begin() + static_cast<std::ptrdiff_t>(rank);
    std::nth_element(reaches_.begin(), nth, reaches_.end());
    return *nth;
  }

  // The weighted median of the open folds' medians: at least a quarter of the
  // `left` reaches lie on each side of it.
  double middle_reach(int side, std::size_t left) {
    medians_.clear();
    for (const Fold& fold : open_) {
      if (fold.size() == 0) continue;
      medians_.emplace_back(fold.reach(side, fold.begin[fold.size() / 2]),
                            fold.size());
    }
    std::sort(medians_.begin(), medians_.end());
    std::size_t passed = 0;
    for (const auto& [median, count] : medians_) {
      passed += count;
      if (2 * passed >= left) return median;
    }
    return medians_.back().first;
  }

  const FoldScores& scores_;
  bool cross_;
  double margin_;
  Interval held_{kInfinity, -kInfinity};
  std::vector<Fold> folds_;
  std::vector<Fold> open_;
  std::vector<std::pair<const double*, const double*>> cuts_;
  std::vector<std::pair<double, std::size_t>> medians_;
  std::vector<double> reaches_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_FOLD_INTERVALS_H_

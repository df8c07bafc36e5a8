// Values that an outcome takes with positive probability.
//
// They are learned on a line where each has a cell to itself, so that the
// distribution there is continuous. A whole number's cell reaches half way to
// the next, and other atoms are listed with theirs. The outcomes between two
// listed atoms share evenly what is left between their cells.
#ifndef CONFLOCAL_CORE_ATOMS_H_
#define CONFLOCAL_CORE_ATOMS_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>

namespace conflocal {

// A few times the most that one operation can round by, as a share.
constexpr double kSlack = 8 * std::numeric_limits<double>::epsilon();

struct Stretch {
  double from;
  double to;
};

struct Atoms {
  // The listed atoms and the ends of their cells, all in order.
  const double* values = nullptr;
  const double* from = nullptr;
  const double* to = nullptr;
  std::size_t size = 0;
  bool whole = false;

  // Where an outcome lies on the line: a single point, unless it is an atom.
  Stretch cell(double y) const {
    if (whole) return {place(std::ceil(y) - 0.5), place(std::floor(y) + 0.5)};
    const std::size_t k = count_below(values, y);
    if (k < size && values[k] == y) return {from[k], to[k]};
    const double point = place(y);
    return {point, point};
  }

  // Where to put a prediction: among the outcomes around it, unless those have
  // no room.
  double centre(double pred) const {
    if (size == 0) return pred;
    const std::size_t k = count_below(values, pred);
    const bool listed = k < size && values[k] == pred;
    return listed || gap_before(k).slope == 0 ? pred : place(pred);
  }

  // The furthest outcome in the direction `outward`, 1 or -1, whose cell
  // reaches back to a point.
  double outcome(double point, double outward) const {
    const double y = unrounded(point, outward);
    if (!whole) return y;
    return 0 + (outward > 0 ? std::floor(y + 0.5) : std::ceil(y - 0.5));
  }

  // The same, but that only listed atoms are told from their neighbours.
  double unrounded(double point, double outward) const {
    if (size == 0 || std::isinf(point)) return point;
    const std::size_t k =
        outward > 0 ? count_up_to(from, point) : count_below(to, point);
    if (outward > 0 && k > 0 && point <= to[k - 1]) return values[k - 1];
    if (outward <= 0 && k < size && point >= from[k]) return values[k];
    const Gap gap = gap_before(k);
    const double lost = kSlack * (std::abs(point) + std::abs(gap.place));
    const double past = (point - gap.place + outward * lost) / gap.slope;
    const double y =
        gap.y + past + outward * kSlack * (std::abs(gap.y) + std::abs(past));
    const double above = k > 0 ? std::max(y, values[k - 1]) : y;
    return k < size ? std::min(above, values[k]) : above;
  }

 private:
  // The straight line that takes the outcomes of a gap to their places.
  struct Gap {
    double y;
    double place;
    double slope;
  };

  std::size_t count_below(const double* sorted, double x) const {
    return std::lower_bound(sorted, sorted + size, x) - sorted;
  }

  std::size_t count_up_to(const double* sorted, double x) const {
    return std::upper_bound(sorted, sorted + size, x) - sorted;
  }

  Gap gap_before(std::size_t k) const {
    const double margin = whole ? 0.5 : 0;
    if (k == 0) return {values[0] - margin, from[0], 1};
    const double y = values[k - 1] + margin;
    if (k == size) return {y, to[k - 1], 1};
    const double length = values[k] - margin - y;
    return {y, to[k - 1], length > 0 ? (from[k] - to[k - 1]) / length : 1};
  }

  double place(double y) const {
    if (size == 0) return y;
    const std::size_t k = count_below(values, y);
    const Gap gap = gap_before(k);
    const double point = gap.place + (y - gap.y) * gap.slope;
    return k < size && !whole ? std::min(point, from[k]) : point;
  }
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_ATOMS_H_

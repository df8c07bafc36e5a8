// Making ladders, and their means.
#ifndef CONFLOCAL_CORE_LADDER_BUILDER_H_
#define CONFLOCAL_CORE_LADDER_BUILDER_H_

#include <array>
#include <vector>

#include "../statistics/normal.h"
#include "ladder.h"

namespace conflocal {

// The rungs of an even ladder, from `quantiles` at their scores, bar zero, and
// the `shift` that measures those from its origin. Each rung is at least
// `least` beyond the one before it. Quantiles and rungs are both `step` apart.
inline void even_rungs(const double* quantiles, double shift, double least,
                       std::size_t step, double* rungs) {
  constexpr double kLeastShare = 0.002;
  const auto q = [&](std::size_t k) { return quantiles[k * step]; };
  const double gap =
      least + kLeastShare * std::abs(q(kSideRungs + 1) - q(kSideRungs - 2));
  double below = 0;
  double above = 0;
  rungs[kSideRungs * step] = 0;
  for (std::size_t k = 1; k <= kSideRungs; ++k) {
    // The last slope serves every higher score, so it must not be flat.
    const double share = k == kSideRungs ? 1.05 : 1 + 1e-9;
    below = std::max(below * share + gap, -(q(kSideRungs - k) + shift));
    above = std::max(above * share + gap, q(kSideRungs + k - 1) + shift);
    rungs[(kSideRungs - k) * step] = -below;
    rungs[(kSideRungs + k) * step] = above;
  }
}

// The line, cut into parts. A part is a heap, whose probability has been
// learned apart; or void, where no outcome was seen; or open to the others.
struct Parts {
  static constexpr int kVoid = -1;
  static constexpr int kOpen = 0;  // Heaps count from one.

  const double* cuts;
  const int* roles;  // One more than the cuts, and at least one is open.
  std::size_t size;  // The number of cuts.

  // Of a mixed ladder: an even one's, the cuts, and one more at each end.
  std::size_t rungs() const { return kEvenRungs + size + 2; }
};

// Mixes heaps into even ladders. The open parts share what the heaps leave, as
// the even ladder does; what it has elsewhere goes to the nearest open part.
class Mixer {
 public:
  explicit Mixer(const Parts& parts)
      : parts_(parts), below_(parts.size + 2), mass_(parts.size + 1) {
    for (std::size_t k = 0; k < kEvenRungs; ++k) {
      even_[k] = normal_below((static_cast<double>(k) - kSideRungs) / kPerStep);
    }
    below_.back() = 1;
  }

  // Writes the rungs and then their scores. They are `step` apart, as are the
  // heaps' `chances`, which sum to less than one.
  void mix(const Ladder& even, const double* chances, std::size_t step,
           double* rungs) {
    constexpr double kLeastStep = 1e-6;
    share_out(even, chances, step);
    double* scores = rungs + parts_.rungs() * step;
    const std::size_t last = parts_.rungs() - 1;
    std::size_t part = 0;
    std::size_t k = 0;
    double passed = 0;
    for (std::size_t j = 1; j < last; ++j) {
      const double cut =
          part < parts_.size ? parts_.cuts[part] - even.origin() : HUGE_VAL;
      double chance = 0;
      if (k < kEvenRungs && !(cut < even.offset(k))) {
        const double room = below_[part + 1] - below_[part];
        const double share = room > 0 ? (even_[k] - below_[part]) / room : 0.5;
        chance = passed + mass_[part] * std::clamp(share, 1e-3, 1 - 1e-3);
        rungs[j * step] = even.offset(k++);
      } else {
        chance = passed += mass_[part++];
        rungs[j * step] = cut;
      }
      const double least = j > 1 ? scores[(j - 1) * step] + kLeastStep : -40;
      scores[j * step] = std::max(least, normal_quantile(chance));
    }
    // The ends keep the even ladder's slopes.
    const auto extend = [&](std::size_t end, std::size_t next, double way,
                            double gap) {
      const double from = rungs[next * step];
      rungs[end * step] =
          from + way * std::max(kPerStep * gap, 1e-9 * std::abs(from));
      scores[end * step] = scores[next * step] + way;
    };
    extend(0, 1, -1, even.offset(1) - even.offset(0));
    extend(last, last - 1, 1,
           even.offset(kEvenRungs - 1) - even.offset(kEvenRungs - 2));
  }

 private:
  // What every part has at least, so that no outcome is impossible.
  static constexpr double kLeastMass = 1e-7;

  void share_out(const Ladder& even, const double* chances, std::size_t step) {
    for (std::size_t c = 0; c < parts_.size; ++c) {
      below_[c + 1] = normal_below(even.score_at(parts_.cuts[c]));
    }
    double left = 1;
    for (std::size_t part = 0; part <= parts_.size; ++part) {
      const int role = parts_.roles[part];
      mass_[part] = role > 0 ? chances[(role - 1) * step] : 0;
      left -= mass_[part];
    }
    double given = 0;
    std::size_t open = 0;
    for (std::size_t part = 0; part <= parts_.size; ++part) {
      if (parts_.roles[part] != Parts::kOpen) continue;
      mass_[open = part] = left * (below_[part + 1] - given);
      given = below_[part + 1];
    }
    mass_[open] += left * (1 - given);
    const double total = 1 + kLeastMass * static_cast<double>(mass_.size());
    for (double& mass : mass_) mass = (mass + kLeastMass) / total;
  }

  const Parts& parts_;
  std::array<double, kEvenRungs> even_{};
  std::vector<double> below_;  // The even ladder's probability below each part.
  std::vector<double> mass_;
};

// A ladder's mean, and the mean distance of its outcomes from that.
class Moments {
 public:
  explicit Moments(const Atoms& atoms) : atoms_(atoms) {}

  std::array<double, 2> operator()(const Ladder& ladder) {
    const std::size_t last = ladder.rungs() - 1;
    // Even ladders all have the same chances.
    if (ladder.rungs() != kEvenRungs || chances_.empty()) {
      chances_.assign(last + 2, 1);
      for (std::size_t k = 0; k <= last; ++k) {
        chances_[k] = normal_below(ladder.score(k));
      }
      for (std::size_t k = last + 1; k > 0; --k) chances_[k] -= chances_[k - 1];
    }
    outcomes_.resize(last + 2);
    double mean = 0;
    for (std::size_t k = 0; k <= last + 1; ++k) {
      const double middle = ladder.offset(k > 0 ? k - 1 : 0) / 2 +
                            ladder.offset(std::min(k, last)) / 2;
      const double y = atoms_.unrounded(ladder.origin() + middle, 0);
      outcomes_[k] = std::max(y, ladder.floor()) - ladder.origin();
      mean += chances_[k] * outcomes_[k];
    }
    double spread = 0;
    for (std::size_t k = 0; k <= last + 1; ++k) {
      spread += chances_[k] * std::abs(outcomes_[k] - mean);
    }
    return {ladder.origin() + mean, spread};
  }

 private:
  const Atoms& atoms_;
  std::vector<double> chances_;
  std::vector<double> outcomes_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_LADDER_BUILDER_H_

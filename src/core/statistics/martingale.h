// A conformal test martingale (Vovk): evidence, by bets on p-values, that a
// stream of numbers is not exchangeable.
#ifndef CONFLOCAL_CORE_MARTINGALE_H_
#define CONFLOCAL_CORE_MARTINGALE_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "stream_ranks.h"

namespace conflocal {

// Some earlier values, in rising order.
struct SortedRun {
  const double* values;
  std::size_t size;
};

// Writes the smoothed p-value of each of `values` among the `earlier` ones, the
// values before it and itself; and the values in rising order to `sorted`.
// Large values have small p-values, and `draws` break ties. No value is NaN.
inline void stream_p_values(const std::vector<SortedRun>& earlier,
                            const double* values, const double* draws,
                            std::size_t n, double* p, double* sorted) {
  const std::vector<RankedValue> ranked = ranked_values(values, n);
  for (std::size_t k = 0; k < n; ++k) sorted[k] = ranked[k].value;

  // For each sorted value, the earlier ones from the value before it on that
  // are no larger, and those of them that tie with it.
  std::vector<std::size_t> passed(n);
  std::vector<std::size_t> tied(n);
  std::size_t before = 0;
  for (const SortedRun& run : earlier) {
    before += run.size;
    // A merge without branches, which would be unpredictable.
    for (std::size_t j = 0, k = 0; k < n && j < run.size;) {
      const auto under = static_cast<std::size_t>(run.values[j] <= sorted[k]);
      passed[k] += under;
      tied[k] += static_cast<std::size_t>(run.values[j] == sorted[k]);
      j += under;
      k += 1 - under;
    }
  }

  std::vector<std::uint32_t> position(n);
  for (std::size_t k = 0; k < n; ++k) {
    const bool same = k > 0 && sorted[k] == sorted[k - 1];
    if (k > 0) passed[k] += passed[k - 1];
    tied[k] = 1 + (same ? tied[k - 1] : tied[k]);
    position[ranked[k].row] = static_cast<std::uint32_t>(k);
  }
  // Ties are in the order of their rows, so those that came before lie below.
  PositionCounter counter(n);
  for (std::size_t i = 0; i < n; ++i, ++before) {
    const std::size_t k = position[i];
    const std::size_t above = before - passed[k] - counter.count_below(k);
    counter.add(k);
    p[i] =
        (static_cast<double>(above) + draws[i] * static_cast<double>(tied[k])) /
        static_cast<double>(before + 1);
  }
}

// Densities on (0, 1) that are constant between common edges.
struct Bets {
  const double* edges;  // The `cells - 1` inner edges, rising.
  std::size_t cells;
  const double* densities;  // For each cell in turn, one for each bet.
  const double* shares;     // Of the capital, summing to one.
  std::size_t count;
  // Row t starts with the share patience / ((t + patience - 1)(t + patience))
  // of the capital.
  double patience;
};

// Writes the evidence after each p-value, of which `done` came before these.
// `capital` has what each bet has made of the shares started so far.
inline void bet_on(const Bets& bets, const double* p, std::size_t n,
                   double done, double* capital, double* evidence) {
  // Giving up what lies beyond this can only make an alarm less likely.
  constexpr double kMost = 1e290;
  for (std::size_t i = 0; i < n; ++i) {
    const double time = done + static_cast<double>(i) + bets.patience;
    const double waiting = bets.patience / (time + 1);
    const double started = waiting / time;
    const auto cell = static_cast<std::size_t>(
        std::upper_bound(bets.edges, bets.edges + bets.cells - 1, p[i]) -
        bets.edges);
    const double* density = bets.densities + cell * bets.count;
    double total = waiting;
    for (std::size_t b = 0; b < bets.count; ++b) {
      const double grown = (capital[b] + started) * density[b];
      capital[b] = std::min(grown, kMost);
      total += bets.shares[b] * capital[b];
    }
    evidence[i] = total;
  }
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_MARTINGALE_H_

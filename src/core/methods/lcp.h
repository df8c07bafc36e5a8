// Calibrated LCP. Rows ascend by score.
//
// Row i's statistic T_i is the share of the weight around it that lies on lower
// scores. A new row with score t changes the T_i near it, to one of two values:
// the higher if t is below s_i. Write k for the number of scores below t. The
// new row's own T rises with k and every T_i falls, so p falls with k.
#ifndef CONFLOCAL_CORE_LCP_H_
#define CONFLOCAL_CORE_LCP_H_

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "../engine/nearest_weigher.h"
#include "../engine/row_queue.h"
#include "../engine/weighted_quantile.h"

namespace conflocal {

// What is kept of each row from fitting. With the nearest kernel there are also
// the sums without its furthest neighbours, whom a new row may push out.
struct LcpRows {
  const Points* points = nullptr;
  const Kernel* kernel = nullptr;
  std::size_t size = 0;
  const double* sorted = nullptr;  // The T_i with no new row, ascending.
  const double* below = nullptr;
  const double* total = nullptr;
  const double* radius = nullptr;
  const double* inner_below = nullptr;
  const double* inner_total = nullptr;
  const double* inner_radius = nullptr;
};

struct LcpSums {
  double below = 0;
  double total = 0;
  double radius = 0;
};

// A row's sums, where the rows [0, lower) have lower scores than it has.
inline LcpSums lcp_sums(Weigher& weigher, Query query, int lower) {
  query.relative = false;
  LcpSums sums;
  const Weights& weights =
      weigh_until(weigher, query, Look::kFine, [&](const Weights& found) {
        sums = {weight_between(found, 0, lower), found.total};
        return found.missing <= kNegligible * sums.below || lower == 0;
      });
  if (weights.distances != nullptr && weights.size > 0) {
    sums.radius =
        *std::max_element(weights.distances, weights.distances + weights.size);
  }
  return sums;
}

class Lcp {
 public:
  // `reverse` is null unless the weigher is a NearestWeigher.
  Lcp(Weigher& weigher, const LcpRows& rows, const ReverseSearch* reverse)
      : weigher_(weigher),
        rows_(rows),
        reverse_(reverse),
        n_(static_cast<int>(rows.size)),
        finder_(rows.size) {}

  // The largest k at which p > alpha, or -1. The threshold is row k's score.
  int threshold(const Query& query, double u, double alpha) {
    const double needed = (alpha + kTie) * (n_ + 1);
    if (u > needed) return n_;
    const double rank = n_ - std::floor(needed);
    const double critical =
        sorted_at(std::clamp(rank - kFirstSpread, 0.0, n_ - 1.0));
    int k = -1;
    weigh_until(weigher_, joining(query), Look::kRough,
                [&](const Weights& weights) {
                  weights_ = &weights;
                  const Test test = bracket(query, rank, u, needed);
                  const Step step = search(test);
                  k = step.k;
                  return (weights.source == nullptr &&
                          is_negligible(weights, critical)) ||
                         survives(test, step);
                });
    return k;
  }

  // p at a score that ties with the rows [tied, above).
  double p_value(const Query& query, double u, int tied, int above) {
    double new_share = 0;
    weights_ = &weigh_until(
        weigher_, joining(query), Look::kFine, [&](const Weights& weights) {
          new_share =
              weight_between(weights, 0, tied) / (weights.total + weights.self);
          return is_negligible(weights, new_share);
        });
    collect_changes(query, new_share, new_share);
    return count(new_share, above, u) / (n_ + 1);
  }

 private:
  struct Change {
    int row;
    double before;
    double lower;
    double higher;
  };

  // Whether p > alpha. That is so wherever the new row's T is at most `low`,
  // and nowhere that it is above `high`.
  struct Test {
    double low;
    double high;
    double u;
    double needed;
  };

  // The last k that passes, and the new row's T there and at the next.
  struct Step {
    int k;
    double new_share;
    double next_share;
  };

  static constexpr double kFirstSpread = 8;

  // Out of range, a value that no T can pass.
  double sorted_at(double rank) const {
    if (rank < 0) return -1;
    return rank >= n_ ? 2 : rows_.sorted[static_cast<int>(rank)];
  }

  static Query joining(Query query) {
    query.relative = false;
    query.extra_neighbours = -1;  // The new row is its own nearest.
    return query;
  }

  // The new row's, on the scale of the others'.
  double own_weight() const {
    return weights_->self * std::exp(std::min(weights_->log_scale, 600.0));
  }

  // Is what was left out lost in the rounding of a T near `critical`?
  static bool is_negligible(const Weights& weights, double critical) {
    return weights.missing <= 4 * kNegligible * critical;
  }

  // A new row moves few of the T_i past any point, so the critical value of T
  // stays within a few ranks of where it is without one.
  Test bracket(const Query& query, double rank, double u, double needed) {
    for (double spread = kFirstSpread;; spread *= 8) {
      const double low = sorted_at(rank - spread) * (1 - 4 * kTie);
      const double high = sorted_at(rank + spread) * (1 + 4 * kTie);
      collect_changes(query, low, high);
      if ((low < 0 || count(low, n_, u) > needed) &&
          (high > 1 || count(high, 0, u) <= needed)) {
        return {low, high, u, needed};
      }
    }
  }

  bool passes(const Test& test, double new_share, int k) const {
    return new_share <= test.low || (new_share <= test.high &&
                                     count(new_share, k, test.u) > test.needed);
  }

  // Would the true weights give the same k? They move the new row's T by at
  // most the share that is missing or in excess, and each T_i by at most one
  // row's error, since its total holds its own weight of one.
  bool survives(const Test& test, const Step& step) const {
    const double misjudged = weights_->missing + weights_->excess;
    const double slack =
        misjudged / (weights_->total - weights_->excess + own_weight()) +
        weights_->row_error + 8 * kTie;
    return (step.k < 0 || passes(test, step.new_share + slack, step.k)) &&
           (step.k == n_ || !passes(test, step.next_share - slack, step.k + 1));
  }

  // Keeps the rows whose T can be on either side of a value in [low, high].
  void collect_changes(const Query& query, double low, double high) {
    low *= 1 - 2 * kTie;
    high *= 1 + 2 * kTie;
    changes_.clear();
    if (reverse_ != nullptr) {
      LeafDistances& leaves = static_cast<NearestWeigher&>(weigher_).leaves();
      reverse_->find(query, leaves, [&](int row, double distance) {
        const double radius = std::max(distance, rows_.inner_radius[row]);
        const bool pushes = rows_.radius[row] > radius * (1 + kTie);
        add_change(row, (pushes ? rows_.inner_below : rows_.below)[row],
                   (pushes ? rows_.inner_total : rows_.total)[row], 1);
      });
      return;
    }
    if (weights_->source != nullptr) {
      // Single precision bounds the largest weight, and only the rows that so
      // much could move are weighed exactly.
      const double most = 1.001 * std::exp(-weights_->log_scale);
      movable(query.group, low, high)
          .weigh(query.x, most, [&](int row, double weight) {
            add_change(row, rows_.below[row], rows_.total[row], weight);
          });
      return;
    }
    const Weights weights = *weights_;
    const double* belows = rows_.below;
    const double* totals = rows_.total;
    for (std::size_t i = 0; i < weights.size; ++i) {
      const int row = weights.rows[i];
      const double weight = weights.values[i];
      const double total = totals[row] + weight;
      // One test rather than two, since either alone is unpredictable.
      const double miss = std::max(belows[row] - high * total,
                                   low * total - (belows[row] + weight));
      if (miss <= 0 && weight > 0) {
        add_change(row, belows[row], totals[row], weight);
      }
    }
  }

  // A group's rows, by the weight that it takes to bring their T to [low,
  // high].
  RowQueue& movable(int group, double low, double high) {
    const auto need = [&](int row) {
      const double below = rows_.below[row];
      const double total = rows_.total[row];
      const double down = below - high * total;
      const double up = low * total - below;
      if (down <= 0 && up <= 0) return 0.0;
      const double weight = down > 0 ? down / high : up / (1 - low);
      return weight < 0 ? kInfinity : weight * (1 - 1e-6);
    };
    // Queries come a group at a time.
    if (group != std::exchange(queued_group_, group)) queues_.clear();
    return queues_
        .try_emplace({low, high}, *rows_.points, *rows_.kernel, group, need)
        .first->second;
  }

  void add_change(int row, double below, double total, double weight) {
    changes_.push_back({row, rows_.below[row] / rows_.total[row],
                        below / (total + weight),
                        (below + weight) / (total + weight)});
  }

  // (n + 1) p, when the new row's T is `new_share` and k scores lie below its
  // score.
  double count(double new_share, int k, double u) const {
    const double low = new_share * (1 - kTie);
    const double high = new_share * (1 + kTie);
    const double* end = rows_.sorted + n_;
    std::ptrdiff_t greater = end - std::upper_bound(rows_.sorted, end, high);
    std::ptrdiff_t at_least = end - std::lower_bound(rows_.sorted, end, low);
    for (const Change& change : changes_) {
      const double after = change.row >= k ? change.higher : change.lower;
      greater += (after > high ? 1 : 0) - (change.before > high ? 1 : 0);
      at_least += (after >= low ? 1 : 0) - (change.before >= low ? 1 : 0);
    }
    return static_cast<double>(greater) +
           u * static_cast<double>(1 + at_least - greater);
  }

  // Bisects over the k at which the new row's T is between the test's limits.
  Step search(const Test& test) {
    const Weights& weights = *weights_;
    const double total = weights.total + own_weight();
    Crossing first;
    if (test.low >= 0) {
      first = finder_.find(weights, test.low * total, From::kBottom);
      if (first.row < 0) return {n_, weights.total / total, 0};
      // Mostly one row's weight carries T past both limits.
      if (first.through > test.high * total) {
        return {first.row, first.before / total, first.through / total};
      }
    }
    const int last =
        finder_.find(weights, test.high * total, From::kBottom).row;
    int passing = first.row;
    int failing = (last < 0 ? n_ : last) + 1;

    steps_.clear();
    for_rows(weights, std::max(passing, 0), failing,
             [&](int row, double weight) { steps_.emplace_back(row, weight); });
    if (weights.block_sums == nullptr) std::sort(steps_.begin(), steps_.end());
    double running = first.before;
    for (auto& step : steps_) step.second = running += step.second;
    const auto share_at = [&](int k) {
      const auto next = std::lower_bound(steps_.begin(), steps_.end(),
                                         std::pair<int, double>(k, -1));
      return (next == steps_.begin() ? first.before : (next - 1)->second) /
             total;
    };

    while (failing - passing > 1) {
      const int k = passing + (failing - passing) / 2;
      (count(share_at(k), k, test.u) > test.needed ? passing : failing) = k;
    }
    return {passing, share_at(passing), share_at(failing)};
  }

  Weigher& weigher_;
  const LcpRows& rows_;
  const ReverseSearch* reverse_;
  int n_;
  CrossingFinder finder_;
  const Weights* weights_ = nullptr;
  int queued_group_ = -1;
  std::map<std::pair<double, double>, RowQueue> queues_;
  std::vector<Change> changes_;
  std::vector<std::pair<int, double>> steps_;  // Rows and cumulative weights.
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_LCP_H_

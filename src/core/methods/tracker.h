// The threshold of one series whose outcomes arrive in time order.
//
// An outcome is known `horizon` rows after its own. So when one arrives, it is
// judged by the oldest of the last `horizon` thresholds, and the threshold that
// follows from it is for the row that many later.
#ifndef CONFLOCAL_CORE_TRACKER_H_
#define CONFLOCAL_CORE_TRACKER_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

namespace conflocal {

enum class RuleKind { kTrack, kAci, kDecay };

struct Rule {
  RuleKind kind;
  double alpha;
  double step;
  std::size_t window;
  std::size_t horizon;
  double side;  // -1 or 1 if it tracks one side alone, and else 0.
  // For kDecay: the weight of the k-th newest score, and that of the k newest.
  std::vector<double> weights;
  std::vector<double> totals;

  void weigh() {
    totals = {0};
    for (std::size_t k = 0; kind == RuleKind::kDecay && k < window; ++k) {
      weights.push_back(std::pow(1 - step, static_cast<double>(k + horizon)));
      totals.push_back(totals.back() + weights.back());
    }
  }
};

// The last scores of a series, by age and, if asked, by size.
class RecentScores {
 public:
  struct Entry {
    double score;
    std::size_t arrival;
  };

  RecentScores(std::vector<double> kept, std::size_t window, bool ordered)
      : ring_(std::move(kept)),
        window_(window),
        arrivals_(ring_.size()),
        ordered_(ordered) {
    if (!ordered) return;
    for (std::size_t i = 0; i < arrivals_; ++i)
      sorted_.push_back({ring_[i], i});
    std::sort(sorted_.begin(), sorted_.end(), before);
  }

  void add(double score) {
    const Entry entry{score, arrivals_++};
    if (ring_.size() < window_) {
      ring_.push_back(score);
      if (ordered_) sorted_.insert(place(entry), entry);
      return;
    }
    double& oldest = ring_[entry.arrival % window_];
    if (ordered_) {
      // Only the entries between the one that leaves and the new one move.
      const auto from = place({oldest, entry.arrival - window_});
      const auto to = place(entry);
      if (from < to) {
        *std::move(from + 1, to, from) = entry;
      } else {
        std::move_backward(to, from, from + 1);
        *to = entry;
      }
    }
    oldest = score;
  }

  const std::vector<Entry>& sorted() const { return sorted_; }
  std::size_t age(const Entry& entry) const {
    return arrivals_ - 1 - entry.arrival;
  }

  std::vector<double> oldest_first() const {
    std::vector<double> kept = ring_;
    if (kept.size() == window_) {
      const auto first = static_cast<std::ptrdiff_t>(arrivals_ % window_);
      std::rotate(kept.begin(), kept.begin() + first, kept.end());
    }
    return kept;
  }

 private:
  static bool before(const Entry& a, const Entry& b) {
    return a.score < b.score || (a.score == b.score && a.arrival < b.arrival);
  }

  // A search without branches, since their outcome is a coin's toss.
  std::vector<Entry>::iterator place(const Entry& entry) {
    auto first = sorted_.begin();
    for (std::ptrdiff_t left = sorted_.end() - first; left > 0; left /= 2) {
      const Entry& middle = first[left / 2];
      const int passed = int{middle.score < entry.score} |
                         (int{middle.score == entry.score} &
                          int{middle.arrival < entry.arrival});
      first += passed * (left - left / 2);
    }
    return first;
  }

  std::vector<double> ring_;
  std::vector<Entry> sorted_;
  std::size_t window_;
  std::size_t arrivals_;
  bool ordered_;
};

struct Issue {
  double threshold;
  double floored;  // 1 while the set is cut at an inferred floor.
};

class Tracker {
 public:
  double value;  // The threshold of kTrack, or the miscoverage of kAci.
  // The step of kTrack. It is stored as a negative number while it is only a
  // stand-in, which is as small as the rounding error of the scores.
  double eta;
  double floored;

  // `issued` runs from the oldest. One whose threshold is not a number is taken
  // to be the present one.
  Tracker(const Rule& rule, double start, double step, double has_floor,
          std::vector<Issue> issued, RecentScores recent)
      : value(start),
        eta(step),
        floored(has_floor),
        rule_(rule),
        issued_(std::move(issued)),
        recent_(std::move(recent)) {
    for (Issue& issue : issued_) {
      if (std::isnan(issue.threshold)) issue = {threshold(), floored};
    }
  }

  // What was issued for the row `ahead` of the next whose outcome is to come.
  const Issue& issued(std::size_t ahead) const {
    const std::size_t at = oldest_ + ahead;
    return issued_[at < issued_.size() ? at : at - issued_.size()];
  }
  const Issue& newest() const { return issued(issued_.size() - 1); }
  const RecentScores& recent() const { return recent_; }

  // A row passes whose outcome never arrives.
  void skip() { issue(newest()); }

  // Is the next row to come missed?
  bool misses(double score, bool below_floor) const {
    const Issue& judge = issued(0);
    const bool cut = rule_.side <= 0 && judge.floored > 0;
    return score > judge.threshold ||
           (below_floor && cut && judge.threshold < kInfinity);
  }

  void observe(double score, bool below_floor) {
    observe(score, below_floor, misses(score, below_floor));
  }

  // The same, for a row that was judged on another score than it is to keep.
  void observe(double score, bool below_floor, bool missed) {
    const double excess = (missed ? 1 : 0) - rule_.alpha;
    if (rule_.kind == RuleKind::kTrack) value += std::abs(eta) * excess;
    if (rule_.kind == RuleKind::kAci) value -= rule_.step * excess;
    if (below_floor) floored = 0;
    recent_.add(score);
    if (rule_.kind == RuleKind::kTrack && eta < 0 && has_size(score))
      find_step();
    issue({threshold(), floored});
  }

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();
  // As in R/base-rank.R, so that rounding does not move a rank.
  static constexpr double kSlack = 1 - 1e-13;
  static constexpr double kScoresForStep = 10;

  bool has_size(double score) const {
    return rule_.step * std::abs(score) > -eta;
  }

  // Replaces the stand-in once enough kept scores have a size, or once they are
  // too many to miss. Twice the second largest is near the range of many more,
  // and one wild score cannot move it. The threshold goes to where that step
  // would have taken it, so the misses so far still count.
  void find_step() {
    std::vector<double> sizes;
    for (double score : recent_.oldest_first()) {
      if (has_size(score)) sizes.push_back(std::abs(score));
    }
    const double spare = rule_.alpha * static_cast<double>(rule_.window);
    if (static_cast<double>(sizes.size()) < std::min(kScoresForStep, spare))
      return;
    std::sort(sizes.rbegin(), sizes.rend());
    const double spread = 2 * sizes[sizes.size() > 1 ? 1 : 0];
    const double steps = value / -eta;
    eta = rule_.step * spread;
    value = std::clamp(steps * eta, -spread, spread);
  }

  void issue(Issue next) {
    issued_[oldest_] = next;
    if (++oldest_ == issued_.size()) oldest_ = 0;
  }

  double threshold() const {
    if (rule_.kind == RuleKind::kTrack) return value;
    const std::vector<RecentScores::Entry>& sorted = recent_.sorted();
    const std::size_t n = sorted.size();
    if (rule_.kind == RuleKind::kAci) {
      if (value >= 1) return -kInfinity;
      const auto count = static_cast<double>(n);
      const double rank = std::ceil((1 - value) * (count + 1) * kSlack);
      if (rank > count) return kInfinity;
      return sorted[static_cast<std::size_t>(rank) - 1].score;
    }
    // The weight that may lie above the threshold, less the new row's own.
    const double total = rule_.totals[n];
    double spare = total - (1 - rule_.alpha) * (total + 1) * kSlack;
    if (spare < 0) return kInfinity;
    std::size_t at = n - 1;
    while (at > 0 && (spare -= rule_.weights[recent_.age(sorted[at])]) >= 0) {
      --at;
    }
    return sorted[at].score;
  }

  const Rule& rule_;
  std::vector<Issue> issued_;
  std::size_t oldest_ = 0;
  RecentScores recent_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_TRACKER_H_

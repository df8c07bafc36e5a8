// What a series is going through, which its running means are slow to notice:
// a stretch of exact predictions, a jump in the size of its errors, or its
// youth.
#ifndef CONFLOCAL_CORE_REGIME_H_
#define CONFLOCAL_CORE_REGIME_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace conflocal {

class Regime {
 public:
  static constexpr std::size_t kHead = 6;

  // `state` has the fields below, in order; and then, or not at all, the
  // prediction that is certain for each of the next `horizon` rows.
  Regime(const std::vector<double>& state, std::size_t horizon, double alpha)
      : age_(state[0]),
        run_(state[1]),
        pred_(state[2]),
        strays_(state[3]),
        least_stray_(state[4]),
        largest_(state[5]),
        enough_(std::max(kLeastRun, 1 / alpha)),
        certain_(state.begin() + kHead, state.end()) {
    certain_.resize(horizon, certain_now());
  }

  std::vector<double> state() const {
    std::vector<double> state{age_,    run_,         pred_,
                              strays_, least_stray_, largest_};
    for (std::size_t k = 0; k < certain_.size(); ++k) {
      state.push_back(issued(k));
    }
    return state;
  }

  // A row is certain if its prediction has just been exact many times running:
  // so many that, were the next to miss, the share missed would be alpha.
  bool is_certain(std::size_t ahead, double pred) const {
    return pred == issued(ahead);
  }

  void skip() { issue(issued(certain_.size() - 1)); }

  // Returns whether the row tells of the size of the series' errors, which one
  // in a stretch of exact predictions does not.
  bool observe(double pred, double error) {
    run_ = error != 0 ? 0 : pred == pred_ ? run_ + 1 : 1;
    pred_ = pred;
    issue(certain_now());
    return run_ <= kChanceRun;
  }

  // One error beyond the `most` that is expected is wild, and several running
  // are a jump. So are first errors that are all far smaller than was guessed.
  // Returns the errors' new size after a jump, and else zero.
  double jump(double size, double most) {
    largest_ = ++age_ > 1 ? std::max(largest_, size) : size;
    if (age_ == kStartRows && largest_ < kSmallShare * most)
      return largest_ / 2;
    strays_ = size > most ? strays_ + 1 : 0;
    least_stray_ = strays_ > 1 ? std::min(least_stray_, size) : size;
    if (strays_ < kJumpRun) return 0;
    age_ = strays_ = 0;
    return least_stray_;
  }

  // A young series' means are plain ones, in which its start counts as a few
  // rows.
  double least_rate() const { return 1 / (age_ + kStartRows); }

 private:
  static constexpr double kLeastRun = 5;
  static constexpr double kChanceRun = 2;
  static constexpr double kJumpRun = 3;
  static constexpr double kStartRows = 4;
  static constexpr double kSmallShare = 0.03;

  double certain_now() const { return run_ >= enough_ ? pred_ : NAN; }
  double issued(std::size_t ahead) const {
    return certain_[(oldest_ + ahead) % certain_.size()];
  }
  void issue(double next) {
    certain_[oldest_] = next;
    oldest_ = (oldest_ + 1) % certain_.size();
  }

  double age_;          // The rows that its means have taken in.
  double run_;          // The exact predictions running,
  double pred_;         // which were all this.
  double strays_;       // The wild errors running,
  double least_stray_;  // and the least of them.
  double largest_;      // The largest error in its age.
  double enough_;
  std::vector<double> certain_;
  std::size_t oldest_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_REGIME_H_

// What a series is going through, which its running means are slow to notice:
// a stretch of exact predictions, rows on which it rests, a jump in the size of
// its errors, or its youth.
#ifndef CONFLOCAL_CORE_REGIME_H_
#define CONFLOCAL_CORE_REGIME_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

namespace conflocal {

// The rows on which a series rests, however they are spread among the others.
// They are told in advance by a sign: a number, never negative, that is far
// lower for them than for any row that has lately been active.
struct Lull {
  // How fast the least sign forgets a row that was active against expectation.
  static constexpr double kForgets = 0.05;

  double least;  // The least sign of the latest active rows.
  double run;    // The rows running, of those with a low sign, that rested.

  double limit() const { return least / 2; }

  // Returns the run that the row belongs to, which is zero if its sign is high.
  double observe(double sign, bool rests) {
    const bool low = sign <= limit();
    if (low) run = rests ? run + 1 : 0;
    if (!rests) least = std::min(sign, least + kForgets * (sign - least));
    return low ? run : 0;
  }
};

class Regime {
 public:
  static constexpr std::size_t kHead = 6;

  // `state` has the first six fields below, in order. It may go on with the
  // prediction that is certain for each of the next `horizon` rows, and after
  // that with the two lulls and their limits for each of those rows. Unless
  // rows are `awaited`, what was issued for them gives way to the present.
  Regime(const std::vector<double>& state, std::size_t horizon, double alpha,
         bool awaited)
      : age_(state[0]),
        run_(state[1]),
        pred_(state[2]),
        strays_(state[3]),
        least_stray_(state[4]),
        largest_(state[5]),
        enough_(std::max(kLeastRun, 1 / alpha)) {
    const std::size_t lulls = kHead + horizon;
    const bool has_lulls = state.size() == lulls + 4 + 2 * horizon;
    if (has_lulls) {
      shut_ = {state[lulls], state[lulls + 1]};
      still_ = {state[lulls + 2], state[lulls + 3]};
    }
    certain_.assign(horizon, certain_now());
    for (std::size_t k = 0; awaited && k < horizon; ++k) {
      if (state.size() >= lulls) certain_[k].pred = state[kHead + k];
      if (!has_lulls) continue;
      certain_[k].shut = state[lulls + 4 + 2 * k];
      certain_[k].still = state[lulls + 5 + 2 * k];
    }
  }

  std::vector<double> state() const {
    std::vector<double> state{age_,    run_,         pred_,
                              strays_, least_stray_, largest_};
    for (std::size_t k = 0; k < certain_.size(); ++k) {
      state.push_back(issued(k).pred);
    }
    state.insert(state.end(),
                 {shut_.least, shut_.run, still_.least, still_.run});
    for (std::size_t k = 0; k < certain_.size(); ++k) {
      state.insert(state.end(), {issued(k).shut, issued(k).still});
    }
    return state;
  }

  // The error of a row that is certain, given its prediction and the `size` of
  // error that its features suggest. It is certain if rows like it have been
  // exact, or zero, many times running: so many that, were the next to miss,
  // the share missed would be alpha.
  std::optional<double> certain_error(std::size_t ahead, double pred,
                                      double size) const {
    const Certain& certain = issued(ahead);
    if (pred == certain.pred) return 0;
    if (std::abs(pred) <= certain.shut) return -pred;
    if (size <= certain.still) return 0;
    return std::nullopt;
  }

  void skip() { issue(issued(certain_.size() - 1)); }

  // Returns whether the row tells of the size of the series' errors, which one
  // in a stretch of exact predictions or in a lull does not.
  bool observe(double pred, double size, double error) {
    run_ = error != 0 ? 0 : pred == pred_ ? run_ + 1 : 1;
    pred_ = pred;
    const double rested =
        std::max(shut_.observe(std::abs(pred), error == -pred),
                 still_.observe(size, error == 0));
    issue(certain_now());
    return run_ <= kChanceRun && rested < enough_;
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

  // The prediction that is certain, and the limit of each lull. Each is not a
  // number while its run is too short.
  struct Certain {
    double pred;
    double shut;
    double still;
  };

  Certain certain_now() const {
    return {run_ >= enough_ ? pred_ : NAN,
            shut_.run >= enough_ ? shut_.limit() : NAN,
            still_.run >= enough_ ? still_.limit() : NAN};
  }
  const Certain& issued(std::size_t ahead) const {
    return certain_[(oldest_ + ahead) % certain_.size()];
  }
  void issue(Certain next) {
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
  Lull shut_{};   // The outcome is zero, and the sign is a small prediction.
  Lull still_{};  // The error is zero, and the sign is a small suggested size.
  std::vector<Certain> certain_;
  std::size_t oldest_ = 0;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_REGIME_H_

// The scores of a row's classes, from their probabilities.
#ifndef CONFLOCAL_CORE_CLASS_SCORES_H_
#define CONFLOCAL_CORE_CLASS_SCORES_H_

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

namespace conflocal {

struct ClassRule {
  // If not, the score is one less the probability.
  bool cumulative;
  double penalty;
  double free;
};

// Calibration rows and new rows both go through this, and so round alike.
class ClassScores {
 public:
  ClassScores(const ClassRule& rule, std::size_t classes)
      : probabilities(classes + 1),
        scores(classes + 1),
        rule_(rule),
        order_(classes + 1) {}

  // The caller fills in all but the last, which stands for any class that was
  // never seen and stays zero.
  std::vector<double> probabilities;
  // The least score of each, after `compute()`.
  std::vector<double> scores;

  void compute() {
    const std::vector<double>& p = probabilities;
    if (!rule_.cumulative) {
      for (std::size_t k = 0; k < p.size(); ++k) scores[k] = 1 - p[k];
      return;
    }
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(),
              [&p](std::size_t a, std::size_t b) { return p[a] > p[b]; });
    double above = 0;
    double score = 0;
    for (std::size_t rank = 0; rank < p.size(); ++rank) {
      const std::size_t k = order_[rank];
      if (rank == 0 || p[k] < p[order_[rank - 1]]) {
        score = above + rule_.penalty * std::max(0.0, rank + 1 - rule_.free);
      }
      scores[k] = score;
      above += p[k];
    }
  }

 private:
  ClassRule rule_;
  std::vector<std::size_t> order_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_CLASS_SCORES_H_

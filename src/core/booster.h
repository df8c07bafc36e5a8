// Gradient-boosted regression trees on binned inputs, under Huber's loss.
#ifndef CONFLOCAL_CORE_BOOSTER_H_
#define CONFLOCAL_CORE_BOOSTER_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

#include "matrix_view.h"

namespace conflocal {

constexpr std::size_t kBins = 128;

// Each column cut at its quantiles. Bin b holds the values up to cuts[b].
struct Binned {
  explicit Binned(const MatrixView& x)
      : rows(x.rows), cuts(x.columns), bins(x.rows * x.columns) {
    for (std::size_t j = 0; j < x.columns; ++j) {
      const double* column = x.data + j * rows;
      std::vector<double> sorted(column, column + rows);
      std::sort(sorted.begin(), sorted.end());
      std::size_t start = 0;
      for (std::size_t i = 1; i < rows; ++i) {
        const std::size_t bins_left = kBins - cuts[j].size();
        if (sorted[i] > sorted[i - 1] &&
            (i - start) * bins_left >= rows - start) {
          cuts[j].push_back(sorted[i - 1] / 2 + sorted[i] / 2);
          start = i;
        }
      }
      // Every value of a column with few of them deserves its own bin.
      sorted.erase(std::unique(sorted.begin(), sorted.end()), sorted.end());
      if (sorted.size() <= kBins) {
        cuts[j].clear();
        for (std::size_t i = 1; i < sorted.size(); ++i) {
          cuts[j].push_back(sorted[i - 1] / 2 + sorted[i] / 2);
        }
      }
      for (std::size_t i = 0; i < rows; ++i) {
        bins[j * rows + i] = static_cast<std::uint8_t>(
            std::lower_bound(cuts[j].begin(), cuts[j].end(), column[i]) -
            cuts[j].begin());
      }
    }
  }

  std::size_t rows;
  std::vector<std::vector<double>> cuts;
  std::vector<std::uint8_t> bins;
};

struct BoostingTask {
  const Binned* x = nullptr;
  const double* y = nullptr;
  // A row's weight is one over its scale, and its loss turns linear at kHuber
  // scales, so noisy rows and outliers do not lead the fit.
  const double* scales = nullptr;
  const int* folds = nullptr;
  int depth = 4;
  double rate = 0.1;
};

// One fold's model. It learns from the rows outside its fold.
class Booster {
 public:
  // In the layout of `Forest`, with tree t's nodes starting at roots[t].
  std::vector<int> roots;
  std::vector<int> links;
  std::vector<double> values;
  std::vector<double> gains;   // For each node, what its split achieved.
  std::vector<double> losses;  // On its own fold, after each tree.

  Booster(const BoostingTask& task, int fold, std::uint32_t seed)
      : task_(task),
        fold_(fold),
        random_(seed),
        fitted_(task.x->rows),
        steps_(task.x->rows) {
    double total = 0;
    for (std::size_t i = 0; i < fitted_.size(); ++i)
      total += 1 / task.scales[i];
    ridge_ = 2 * total / static_cast<double>(fitted_.size());
    losses.push_back(held_out_loss());
  }

  void add_tree() {
    bag_.clear();
    rest_.clear();
    for (std::size_t i = 0; i < fitted_.size(); ++i) {
      const bool taken = task_.folds[i] != fold_ && chance(kRowShare);
      (taken ? bag_ : rest_).push_back(static_cast<int>(i));
      const double limit = kHuber * task_.scales[i];
      const double weight = 1 / task_.scales[i];
      steps_[i] = {weight * std::clamp(task_.y[i] - fitted_[i], -limit, limit),
                   weight};
    }
    roots.push_back(static_cast<int>(values.size()));
    grow(add_nodes(1), {bag_.data(), bag_.data() + bag_.size()},
         {rest_.data(), rest_.data() + rest_.size()}, task_.depth);
    losses.push_back(held_out_loss());
  }

 private:
  static constexpr double kHuber = 2.5;
  static constexpr double kRowShare = 0.6;
  static constexpr double kColumnShare = 0.4;
  static constexpr std::ptrdiff_t kLeafRows = 4;

  struct Sums {
    double step = 0;
    double weight = 0;
  };
  struct Rows {
    int* begin;
    int* end;
  };
  struct Split {
    double gain = 0;
    std::size_t column = 0;
    std::size_t bin = 0;
  };

  bool chance(double share) {
    return static_cast<double>(random_()) < share * 4294967296.0;
  }

  double merit(const Sums& sums) const {
    return sums.step * sums.step / (sums.weight + ridge_);
  }

  std::size_t add_nodes(std::size_t count) {
    const std::size_t first = values.size();
    values.resize(first + count);
    gains.resize(first + count);
    links.resize(2 * (first + count));
    return first;
  }

  double held_out_loss() const {
    double loss = 0;
    for (std::size_t i = 0; i < fitted_.size(); ++i) {
      if (task_.folds[i] != fold_) continue;
      const double error = std::abs(task_.y[i] - fitted_[i]) / task_.scales[i];
      const double inner = std::min(error, kHuber);
      loss += task_.scales[i] * inner * (error - inner / 2);
    }
    return loss;
  }

  Split best_split(const Rows& bag, const Sums& total) {
    const Binned& x = *task_.x;
    const std::size_t columns = x.cuts.size();
    const std::size_t certain = random_() % columns;
    Split best;
    for (std::size_t j = 0; j < columns; ++j) {
      if (j != certain && !chance(kColumnShare)) continue;
      const std::size_t cuts = x.cuts[j].size();
      std::fill_n(sums_.begin(), cuts + 1, Sums());
      std::fill_n(counts_.begin(), cuts + 1, 0);
      const std::uint8_t* bins = &x.bins[j * x.rows];
      for (const int* row = bag.begin; row < bag.end; ++row) {
        sums_[bins[*row]].step += steps_[*row].step;
        sums_[bins[*row]].weight += steps_[*row].weight;
        ++counts_[bins[*row]];
      }
      Sums left;
      std::ptrdiff_t count = 0;
      for (std::size_t bin = 0; bin < cuts; ++bin) {
        if (counts_[bin] == 0) continue;
        left = {left.step + sums_[bin].step, left.weight + sums_[bin].weight};
        count += counts_[bin];
        if (count < kLeafRows || bag.end - bag.begin - count < kLeafRows)
          continue;
        const double gain =
            merit(left) - merit(total) +
            merit({total.step - left.step, total.weight - left.weight});
        // Rounding must not choose between splits that are equally good.
        if (gain > best.gain * (1 + 1e-7) + 1e-9 * merit(left))
          best = {gain, j, bin};
      }
    }
    return best;
  }

  // The rows outside the bag come along, so that their fits are updated too.
  void grow(std::size_t node, Rows bag, Rows rest, int depth) {
    Sums total;
    for (const int* row = bag.begin; row < bag.end; ++row) {
      total = {total.step + steps_[*row].step,
               total.weight + steps_[*row].weight};
    }
    const bool may_split = depth > 0 && bag.end - bag.begin >= 2 * kLeafRows;
    const Split split = may_split ? best_split(bag, total) : Split();
    if (split.gain == 0) {
      values[node] = task_.rate * total.step / (total.weight + ridge_);
      for (const Rows& rows : {bag, rest}) {
        for (const int* row = rows.begin; row < rows.end; ++row) {
          fitted_[*row] += values[node];
        }
      }
      return;
    }
    const std::size_t left = add_nodes(2);
    links[2 * node] = static_cast<int>(split.column);
    links[2 * node + 1] = static_cast<int>(left);
    values[node] = task_.x->cuts[split.column][split.bin];
    gains[node] = split.gain;
    int* bag_middle = partition(bag, split);
    int* rest_middle = partition(rest, split);
    grow(left, {bag.begin, bag_middle}, {rest.begin, rest_middle}, depth - 1);
    grow(left + 1, {bag_middle, bag.end}, {rest_middle, rest.end}, depth - 1);
  }

  // Without branches, which would be mispredicted half of the time.
  int* partition(const Rows& rows, const Split& split) const {
    const std::uint8_t* bins = &task_.x->bins[split.column * task_.x->rows];
    int* middle = rows.begin;
    for (int* row = rows.begin; row < rows.end; ++row) {
      const bool left = bins[*row] <= split.bin;
      std::swap(*row, *middle);
      middle += left ? 1 : 0;
    }
    return middle;
  }

  const BoostingTask& task_;
  int fold_;
  std::mt19937 random_;
  double ridge_ = 0;
  std::vector<double> fitted_;
  std::vector<Sums> steps_;
  std::vector<int> bag_;
  std::vector<int> rest_;
  std::array<Sums, kBins> sums_{};
  std::array<int, kBins> counts_{};
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_BOOSTER_H_

// Gradient boosting on histograms, with one fold of the rows held out.
//
// The loss is Huber's, turning at each row's own `reach`, and is minimized by
// reweighting: a far row keeps its residual and loses weight. With `events` it
// is the log loss instead, and a row's residual is minus its log odds.
#ifndef CONFLOCAL_CORE_BOOSTER_H_
#define CONFLOCAL_CORE_BOOSTER_H_

#include <numeric>

#include "trees.h"

namespace conflocal {

struct BoostingTask {
  Binned x;
  const double* y;
  const double* weights;
  const double* reach;
  const double* events;  // Null, or a zero or a one for each row.
  const int* folds;      // A row whose fold has no booster trains them all.
  int depth;
  double rate;
  double row_share;
  double column_share;
  double least_leaf;
  // The rows that a leaf needs in order to take half of its step.
  double damping;
  std::size_t bins;
};

class Booster {
 public:
  GrowingTrees trees;
  std::vector<double> gains;  // How much each column has helped.

  Booster(const BoostingTask& task, int fold, std::uint64_t seed)
      : gains(task.x.columns),
        task_(task),
        fold_(fold),
        random_(seed),
        residuals_(task.y, task.y + task.x.rows),
        sums_(task.x.rows),
        rows_(task.x.rows),
        scratch_(task.x.rows),
        columns_(task.x.columns) {
    std::iota(columns_.begin(), columns_.end(), 0);
    used_ = std::max<std::size_t>(
        1, std::ceil(task.column_share * static_cast<double>(columns_.size())));
    histograms_.resize((task.depth + 1) * used_ * task.bins);
  }

  void add_tree() {
    for (std::size_t j = 0; j < used_; ++j) {
      std::swap(columns_[j], columns_[j + random_.below(columns_.size() - j)]);
    }
    const std::size_t count = draw_rows();
    fill(histogram(0), 0, count);
    grow(trees.add_root(), 0, count, 0, histogram(0));
    trees.view().walk(trees.roots.size() - 1, task_.x, 0, task_.x.rows,
                      [&](std::size_t row, int leaf) {
                        residuals_[row] -= unpack_value(leaf);
                      });
  }

  double held_out_loss() const {
    double loss = 0;
    for (std::size_t i = 0; i < task_.x.rows; ++i) {
      if (task_.folds[i] != fold_) continue;
      if (task_.events != nullptr) {
        const double against = (2 * task_.events[i] - 1) * residuals_[i];
        loss += task_.weights[i] * std::log1p(std::exp(against));
        continue;
      }
      const double size = std::abs(residuals_[i]);
      const double inner = std::min(size, task_.reach[i]);
      loss += task_.weights[i] * inner * (size - inner / 2);
    }
    return loss;
  }

 private:
  // Weighted residual, weight and count, added in one instruction.
  using Sums = float __attribute__((vector_size(16)));
  struct Cell {
    Sums sums;
  };

  struct Split {
    double gain = 0;
    std::size_t column = 0;
    unsigned bin = 0;
  };

  Cell* histogram(int depth) {
    return histograms_.data() + depth * used_ * task_.bins;
  }

  // A row's residual and weight for the next step of least squares.
  std::pair<double, double> working(std::size_t i) const {
    const double residual = residuals_[i];
    if (task_.events == nullptr) {
      return {residual, task_.weights[i] * task_.reach[i] /
                            std::max(task_.reach[i], std::abs(residual))};
    }
    // Where a class is rare, Newton's step would overshoot.
    constexpr double kLeastCurvature = 0.01;
    const double chance = 1 / (1 + std::exp(static_cast<float>(residual)));
    const double curvature = chance * (1 - chance) + kLeastCurvature;
    return {(task_.events[i] - chance) / curvature,
            task_.weights[i] * curvature};
  }

  std::size_t draw_rows() {
    const auto limit = static_cast<unsigned>(task_.row_share * 256);
    std::size_t count = 0;
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < task_.x.rows; ++i, bits >>= 8U) {
      if (i % 8 == 0) bits = random_.next();
      const auto [residual, weight] = working(i);
      sums_[i].sums = Sums{static_cast<float>(weight * residual),
                           static_cast<float>(weight), 1, 0};
      rows_[count] = static_cast<std::uint32_t>(i);
      count += static_cast<unsigned>((bits & 255U) < limit) &
               static_cast<unsigned>(task_.folds[i] != fold_) &
               static_cast<unsigned>(weight > 0);
    }
    return count;
  }

  void fill(Cell* cells, std::size_t begin, std::size_t end) {
    const std::size_t used = used_;
    const std::size_t bins = task_.bins;
    std::fill_n(cells, used * bins, Cell{});
    const std::uint32_t* columns = columns_.data();
    for (std::size_t i = begin; i < end; ++i) {
      const std::uint8_t* row = task_.x.row(rows_[i]);
      const Sums sums = sums_[rows_[i]].sums;
      for (std::size_t j = 0; j < used; ++j) {
        cells[j * bins + row[columns[j]]].sums += sums;
      }
    }
  }

  float worth(Sums sums) const {
    return sums[0] * sums[0] * sums[2] /
           (sums[1] * (sums[2] + static_cast<float>(task_.damping)));
  }

  Split best_split(const Cell* cells) {
    Sums total{};
    for (std::size_t bin = 0; bin < task_.bins; ++bin) total += cells[bin].sums;
    const auto least = static_cast<float>(task_.least_leaf);
    // Below this, a weight found by subtraction is rounding.
    const float light = total[1] * 1e-6F;
    Split best;
    for (std::size_t j = 0; j < used_; ++j, cells += task_.bins) {
      Sums left{};
      float most = 0;
      unsigned at = 0;
      for (unsigned bin = 0; bin + 1 < task_.bins; ++bin) {
        if (cells[bin].sums[2] == 0) continue;
        left += cells[bin].sums;
        const Sums right = total - left;
        if (right[2] < least) break;
        if (left[2] < least || left[1] < light || right[1] < light) continue;
        const float both = worth(left) + worth(right);
        at = both > most ? bin : at;
        most = std::max(most, both);
      }
      // Blurring the gains lets correlated columns share the work.
      const double gain = (most - worth(total)) * (0.5 + random_.uniform());
      if (most == 0 || !(gain > best.gain)) continue;
      unsigned next = at + 1;
      while (cells[next].sums[2] == 0) ++next;
      best = {gain, columns_[j],
              at + static_cast<unsigned>(random_.below(next - at))};
    }
    return best;
  }

  // `cells` is the histogram of the rows [begin, end), and may be overwritten.
  void grow(std::size_t node, std::size_t begin, std::size_t end, int depth,
            Cell* cells) {
    const bool open = depth < task_.depth &&
                      static_cast<double>(end - begin) >= 2 * task_.least_leaf;
    const Split split = open ? best_split(cells) : Split();
    if (split.gain == 0) {
      trees.keep(node, pack_value(step(begin, end)));
      return;
    }
    gains[split.column] += split.gain;
    const std::size_t child = trees.split(node, split.column, split.bin);
    const std::size_t middle =
        begin + partition_rows(task_.x, split.column, split.bin, &rows_[begin],
                               end - begin, scratch_.data());
    const std::array<std::size_t, 3> ends{begin, middle, end};
    const std::size_t small = middle - begin <= end - middle ? 0 : 1;
    Cell* small_cells = histogram(depth + 1);
    if (depth + 1 < task_.depth) {
      fill(small_cells, ends[small], ends[small + 1]);
      for (std::size_t k = 0; k < used_ * task_.bins; ++k) {
        cells[k].sums -= small_cells[k].sums;
      }
    }
    grow(child + small, ends[small], ends[small + 1], depth + 1, small_cells);
    grow(child + 1 - small, ends[1 - small], ends[2 - small], depth + 1, cells);
  }

  double step(std::size_t begin, std::size_t end) const {
    double sum = 0;
    double weight = 0;
    for (std::size_t i = begin; i < end; ++i) {
      sum += sums_[rows_[i]].sums[0];
      weight += sums_[rows_[i]].sums[1];
    }
    if (!(weight > 0)) return 0;
    const auto count = static_cast<double>(end - begin);
    return task_.rate * sum / weight * count / (count + task_.damping);
  }

  const BoostingTask& task_;
  int fold_;
  Random random_;
  std::vector<double> residuals_;
  std::vector<Cell> sums_;
  std::vector<std::uint32_t> rows_;
  std::vector<std::uint32_t> scratch_;
  std::vector<std::uint32_t> columns_;
  std::size_t used_ = 0;
  std::vector<Cell> histograms_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_BOOSTER_H_

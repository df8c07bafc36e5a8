// Gradient boosting on histograms, with one fold of the rows held out.
//
// The loss is Huber's, turning at each row's own `reach`, and is minimized by
// reweighting: a far row keeps its residual and loses weight. With `events` it
// is the log loss instead, and a row's residual is minus its log odds.
#ifndef CONFLOCAL_CORE_BOOSTER_H_
#define CONFLOCAL_CORE_BOOSTER_H_

#include <numeric>

#include "histogram.h"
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
    histograms_.resize((task.depth + 1) * used_);
    splits_.resize(std::size_t{1} << task.depth);
    steps_.resize(splits_.size());
  }

  void add_tree() {
    for (std::size_t j = 0; j < used_; ++j) {
      std::swap(columns_[j], columns_[j + random_.below(columns_.size() - j)]);
    }
    const std::size_t count = draw_rows();
    fill(histogram(0), 0, count);
    grow({trees.add_root(), 1, 0}, 0, count, histogram(0));
    constexpr std::size_t kTogether = 8;
    std::size_t row = 0;
    for (; row + kTogether <= task_.x.rows; row += kTogether) {
      take_step<kTogether>(row);
    }
    for (; row < task_.x.rows; ++row) take_step<1>(row);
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
  using Sums = BinSums;
  struct Cell {
    Sums sums;
  };

  using Flags = std::int32_t __attribute__((vector_size(16)));

  struct Split {
    double gain = 0;
    std::size_t column = 0;
    unsigned bin = 0;
  };

  // A node: its `number` among the trees, and its `place` in a complete tree,
  // where the root is 1 and the children of p are 2p and 2p + 1.
  struct Place {
    std::size_t number;
    std::size_t place;
    int depth;
  };

  Histogram* histogram(int depth) { return &histograms_[depth * used_]; }

  // Takes some rows down the last tree, as a complete one, with no branch.
  template <std::size_t kRows>
  void take_step(std::size_t first) {
    // Narrower numbers tempt compilers into slow vector code.
    std::array<std::size_t, kRows> at{};
    at.fill(1);
    const std::uint8_t* rows = task_.x.row(first);
    const std::size_t columns = task_.x.columns;
    for (int depth = 0; depth < task_.depth; ++depth) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kRows; ++i) {
        const Cut cut = splits_[at[i]];
        at[i] = 2 * at[i] + (rows[i * columns + cut.column] > cut.bin);
      }
    }
    for (std::size_t i = 0; i < kRows; ++i) {
      residuals_[first + i] -= steps_[at[i] - steps_.size()];
    }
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

  void fill(Histogram* cells, std::size_t begin, std::size_t end) {
    const std::size_t used = used_;
    for (std::size_t j = 0; j < used; ++j) cells[j].clear();
    const std::uint32_t* columns = columns_.data();
    const bool few = end - begin < task_.bins;
    for (std::size_t i = begin; i < end; ++i) {
      const std::uint8_t* row = task_.x.row(rows_[i]);
      const Sums sums = sums_[rows_[i]].sums;
      if (few) {
        for (std::size_t j = 0; j < used; ++j) cells[j].mark(row[columns[j]]);
      }
      for (std::size_t j = 0; j < used; ++j)
        cells[j].add(row[columns[j]], sums);
    }
    for (std::size_t j = 0; j < used && !few; ++j)
      cells[j].mark_all(task_.bins);
  }

  // For one node's sums, or for four nodes' at once.
  template <typename Number>
  Number worth(Number sum, Number weight, Number count) const {
    return sum * sum * count /
           (weight * (count + static_cast<float>(task_.damping)));
  }

  // Lists a column's bins with rows in `bins_`, and the sums up to each in
  // `lefts_`. Returns how many they are.
  std::size_t accumulate(const Histogram& cells) {
    std::size_t count = 0;
    Sums left{};
    cells.for_bins([&](std::size_t bin) {
      const Sums cell = cells[bin];
      // A bin that was emptied by subtraction may still hold rounding.
      const Flags full = Sums{cell[2], cell[2], cell[2], cell[2]} != 0;
      left += (Sums)((Flags)cell & full);
      lefts_[count].sums = left;
      bins_[count] = static_cast<std::uint8_t>(bin);
      count -= full[0];
    });
    std::fill_n(&lefts_[count], 3, Cell{});
    return count;
  }

  // The greatest worth of the first `count` cuts in `lefts_`, and the first cut
  // that has it. They are tried four at a time.
  std::pair<float, std::size_t> best_cut(std::size_t count, Sums total) const {
    const auto least = static_cast<float>(task_.least_leaf);
    // Below this, a weight found by subtraction is rounding.
    const float light = total[1] * 1e-6F;
    Sums most{};
    Flags at{};
    Flags cuts{0, 1, 2, 3};
    for (std::size_t i = 0; i < count; i += 4, cuts += 4) {
      const Cell* four = &lefts_[i];
      const auto part = [four](int k) {
        return Sums{four[0].sums[k], four[1].sums[k], four[2].sums[k],
                    four[3].sums[k]};
      };
      const Sums sum = part(0);
      const Sums weight = part(1);
      const Sums rows = part(2);
      const Sums both =
          worth(sum, weight, rows) +
          worth(total[0] - sum, total[1] - weight, total[2] - rows);
      const Flags better = (rows >= least) & (total[2] - rows >= least) &
                           (weight >= light) & (total[1] - weight >= light) &
                           (both > most);
      most = (Sums)(((Flags)both & better) | ((Flags)most & ~better));
      at = (cuts & better) | (at & ~better);
    }
    int lane = 0;
    for (int k = 1; k < 4; ++k) {
      if (most[k] > most[lane] || (most[k] == most[lane] && at[k] < at[lane])) {
        lane = k;
      }
    }
    return {static_cast<float>(most[lane]), static_cast<std::size_t>(at[lane])};
  }

  Split best_split(const Histogram* cells) {
    Sums total{};
    cells->for_bins([&](std::size_t bin) { total += (*cells)[bin]; });
    const auto whole = worth<float>(total[0], total[1], total[2]);
    Split best;
    for (std::size_t j = 0; j < used_; ++j) {
      const auto [most, at] = best_cut(accumulate(cells[j]), total);
      // Blurring the gains lets correlated columns share the work.
      const double gain = (most - whole) * (0.5 + random_.uniform());
      if (most == 0 || !(gain > best.gain)) continue;
      const unsigned gap = bins_[at + 1] - bins_[at];
      best = {gain, columns_[j],
              bins_[at] + static_cast<unsigned>(random_.below(gap))};
    }
    return best;
  }

  // `cells` are the histograms of the rows [begin, end), and may be
  // overwritten.
  void grow(Place node, std::size_t begin, std::size_t end, Histogram* cells) {
    const bool open = node.depth < task_.depth && can_split(end - begin);
    const Split split = open ? best_split(cells) : Split();
    if (split.gain == 0) {
      const int packed = pack_value(step(begin, end));
      trees.keep(node.number, packed);
      // In the complete tree, every row goes left from here on.
      for (; node.place < splits_.size(); node.place *= 2) {
        splits_[node.place] = {0, 255};
      }
      steps_[node.place - steps_.size()] = unpack_value(packed);
      return;
    }
    gains[split.column] += split.gain;
    const std::size_t child = trees.split(node.number, split.column, split.bin);
    splits_[node.place] = {static_cast<std::uint32_t>(split.column), split.bin};
    const std::size_t middle =
        begin + partition_rows(task_.x, split.column, split.bin, &rows_[begin],
                               end - begin, scratch_.data());
    const std::array<std::size_t, 3> ends{begin, middle, end};
    const std::size_t small = middle - begin <= end - middle ? 0 : 1;
    Histogram* small_cells = histogram(node.depth + 1);
    if (node.depth + 1 < task_.depth &&
        can_split(ends[2 - small] - ends[1 - small])) {
      fill(small_cells, ends[small], ends[small + 1]);
      for (std::size_t j = 0; j < used_; ++j) cells[j].subtract(small_cells[j]);
    }
    for (const std::size_t side : {small, 1 - small}) {
      grow({child + side, 2 * node.place + side, node.depth + 1}, ends[side],
           ends[side + 1], side == small ? small_cells : cells);
    }
  }

  bool can_split(std::size_t rows) const {
    return static_cast<double>(rows) >= 2 * task_.least_leaf;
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
  std::vector<Histogram> histograms_;
  std::array<Cell, Histogram::kBins + 3> lefts_{};
  std::array<std::uint8_t, Histogram::kBins> bins_{};
  // The last tree, as a complete one.
  std::vector<Cut> splits_;
  std::vector<double> steps_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_BOOSTER_H_

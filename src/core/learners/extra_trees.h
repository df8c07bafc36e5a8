// Extremely randomized trees: each split is the best of a few random ones.
#ifndef CONFLOCAL_CORE_EXTRA_TREES_H_
#define CONFLOCAL_CORE_EXTRA_TREES_H_

#include "split_rules.h"

namespace conflocal {

// A tree, and the lists that its leaves point into, if its rule keeps any.
struct GrownTree {
  GrowingTrees tree;
  std::vector<int> members;
};

template <typename Rule>
class ExtraTree : public GrownTree {
 public:
  ExtraTree(const ExtraTask& task, std::size_t number, std::uint64_t seed)
      : task_(task), rule_(task), random_(seed) {
    const auto fold = static_cast<int>(number % task.fold_count);
    const double share =
        static_cast<double>(task.most_rows) / static_cast<double>(task.x.rows);
    std::vector<std::uint32_t> rows;
    for (std::uint32_t i = 0; i < task.x.rows; ++i) {
      if (task.folds[i] == fold || !(task.weights[i] > 0)) continue;
      if (share >= 1 || random_.uniform() < share) rows.push_back(i);
    }
    std::vector<std::uint32_t> scratch(rows.size());
    grow(tree.add_root(), rows.data(), rows.size(), scratch.data(), 0);
  }

 private:
  static constexpr int kDeepest = 64;

  // A cut between two of the rows, if a few draws find two that differ.
  bool draw_cut(const std::uint32_t* rows, std::size_t count,
                std::size_t column, unsigned& bin) {
    constexpr int kDraws = 4;
    constexpr int kMostDraws = 16;
    unsigned low = 255;
    unsigned high = 0;
    const auto draw = [&] {
      const unsigned drawn = task_.x.row(rows[random_.below(count)])[column];
      low = std::min(low, drawn);
      high = std::max(high, drawn);
    };
#pragma GCC unroll 4
    for (int k = 0; k < kDraws; ++k) draw();
    for (int k = kDraws; k < kMostDraws && low == high; ++k) draw();
    if (low == high) return false;
    bin = low + static_cast<unsigned>(random_.below(high - low));
    return true;
  }

  void grow(std::size_t node, std::uint32_t* rows, std::size_t count,
            std::uint32_t* scratch, int depth) {
    double most = -HUGE_VAL;
    std::size_t column = 0;
    unsigned bin = 0;
    const bool open = rule_.open(rows, count) && count >= task_.least_split &&
                      count >= 2 * task_.least_leaf && depth < kDeepest;
    // A draw that gives no split is not a try, up to a point.
    const std::size_t draws = open ? 4 * task_.tries : 0;
    for (std::size_t k = 0, tried = 0; tried < task_.tries && k < draws;) {
      Cuts cuts{};
      std::size_t drawn = 0;
      for (; drawn < std::min(kCuts, task_.tries - tried) && k < draws; ++k) {
        Cut& cut = cuts[drawn];
        cut.column = static_cast<std::uint32_t>(random_.below(task_.x.columns));
        drawn += draw_cut(rows, count, cut.column, cut.bin);
      }
      rule_.judge(cuts, drawn, [&](const Cut& cut, double both) {
        ++tried;
        if (!(both > most)) return;
        most = both;
        column = cut.column;
        bin = cut.bin;
      });
    }
    if (most == -HUGE_VAL) {
      tree.keep(node, rule_.leaf(members));
      return;
    }
    const std::size_t child = tree.split(node, column, bin);
    const std::size_t left =
        partition_rows(task_.x, column, bin, rows, count, scratch);
    grow(child, rows, left, scratch, depth + 1);
    grow(child + 1, rows + left, count - left, scratch, depth + 1);
  }

  const ExtraTask& task_;
  Rule rule_;
  Random random_;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_EXTRA_TREES_H_

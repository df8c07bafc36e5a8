// The rows that queries are weighed against, and the k-d trees over them.
#ifndef CONFLOCAL_CORE_POINTS_H_
#define CONFLOCAL_CORE_POINTS_H_

#include <algorithm>
#include <cstddef>
#include <vector>

#include "aligned.h"
#include "simd.h"

namespace conflocal {

constexpr std::size_t kLeafPacks = 4;

// A node of a group's tree, which covers the packs [begin, end). Every split is
// at the middle pack, so the tree's shape follows from its size and only the
// nodes' boxes are stored. `height` is zero for a leaf.
struct Node {
  std::size_t begin = 0;
  std::size_t end = 0;
  std::size_t height = 0;
  std::size_t number = 0;  // In breadth-first order within the tree.
  std::size_t offset = 0;  // The number of nodes in earlier groups' trees.

  std::size_t id() const { return offset + number; }
  std::size_t packs() const { return end - begin; }
  std::size_t middle() const { return begin + (end - begin) / 2; }
  Node left() const {
    return {begin, middle(), height - 1, 2 * number + 1, offset};
  }
  Node right() const {
    return {middle(), end, height - 1, 2 * number + 2, offset};
  }
};

// The root of each group's tree, from the number of rows in each. Without an
// index a group is one leaf. A last, empty root marks the totals.
inline std::vector<Node> plan_trees(const int* sizes, std::size_t groups,
                                    bool indexed) {
  std::vector<Node> roots(groups + 1);
  for (std::size_t group = 0; group < groups; ++group) {
    Node& root = roots[group];
    root.end = root.begin + (sizes[group] + kPack - 1) / kPack;
    while (indexed && (kLeafPacks << root.height) < root.packs()) ++root.height;
    roots[group + 1].begin = root.end;
    roots[group + 1].offset = root.offset + (std::size_t{2} << root.height) - 1;
  }
  return roots;
}

// Each group's rows fill whole packs of slots. Spare slots lie at infinity, and
// repeat the group's last row. Without an index, a group's rows ascend.
struct Points {
  const double* coordinates = nullptr;
  const int* rows = nullptr;      // The row in each slot.
  const double* boxes = nullptr;  // Lower and upper limits; null if no index.
  std::size_t size = 0;
  std::size_t dims = 0;
  std::vector<Node> roots;
  const Simd* simd = nullptr;

  const double* pack(std::size_t index) const {
    return coordinates + index * kPack * dims;
  }

  void distances(const Kernel& kernel, std::size_t begin, std::size_t end,
                 const double* x, double* out) const {
    simd->distances(kernel, pack(begin), end - begin, dims, x, out);
  }

  // Just under the distance from x to the nearest place in a node's box. A
  // non-zero kDims is the number of dimensions, so that the loop unrolls.
  template <std::size_t kDims = 0>
  double gap(const Kernel& kernel, const Node& node, const double* x) const {
    if (boxes == nullptr) return 0;
    const std::size_t count = kDims == 0 ? dims : kDims;
    const double* box = boxes + node.id() * 2 * count;
    const bool is_box = kernel.shape == Shape::kBox;
    double total = 0;
#pragma GCC unroll 2
    for (std::size_t j = 0; j < count; ++j) {
      const double above = std::max(x[j], box[2 * j]);
      double step = x[j] - std::min(above, box[2 * j + 1]);
      if (is_box) step *= kernel.box_scales[j];
      total = is_box ? std::max(total, step * step) : total + step * step;
    }
    return total * (1 - kTie);
  }

  // A leaf near x, found without looking back.
  Node descend(const Kernel& kernel, Node node, const double* x) const {
    while (node.height > 0) {
      const bool left =
          gap(kernel, node.left(), x) <= gap(kernel, node.right(), x);
      node = left ? node.left() : node.right();
    }
    return node;
  }
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_POINTS_H_

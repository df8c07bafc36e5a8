// Trees on binned columns, at two integers a node. Saved fits hold these.
//
// A node's first integer is its left child, whose sibling follows it, or 0 for
// a leaf. Its second is 256 * column + bin, where rows above that bin go right;
// or, in a leaf, whatever the trees' owner keeps there.
#ifndef CONFLOCAL_CORE_TREES_H_
#define CONFLOCAL_CORE_TREES_H_

#include <array>
#include <cstring>
#include <stdexcept>

#include "binned.h"

namespace conflocal {

// Negative zero would be R's missing integer.
inline int pack_value(double value) {
  const auto single = static_cast<float>(value);
  int bits = 0;
  if (single != 0) std::memcpy(&bits, &single, sizeof bits);
  return bits;
}

inline double unpack_value(int bits) {
  float single = 0;
  std::memcpy(&single, &bits, sizeof single);
  return single;
}

// Rows whose bin in `column` is above `bin` go right.
struct Cut {
  std::uint32_t column;
  std::uint32_t bin;
};

struct Trees {
  const int* roots = nullptr;
  const int* nodes = nullptr;
  std::size_t count = 0;
  std::size_t size = 0;

  // Calls visit(row, what its leaf keeps) for the rows [begin, end). Several
  // walk together, without branches, so that their cache misses overlap. Each
  // step is checked, which spares a pass over all the nodes at every call.
  template <typename Visit>
  void walk(std::size_t tree, const Binned& x, std::size_t begin,
            std::size_t end, Visit visit) const {
    constexpr std::size_t kTogether = 8;
    std::size_t first = begin;
    for (; first + kTogether <= end; first += kTogether) {
      descend<kTogether>(tree, x, first, visit);
    }
    for (; first < end; ++first) descend<1>(tree, x, first, visit);
  }

 private:
  template <std::size_t kRows, typename Visit>
  void descend(std::size_t tree, const Binned& x, std::size_t first,
               Visit& visit) const {
    constexpr int kDeepest = 4096;
    std::array<std::size_t, kRows> at{};
    at.fill(static_cast<std::uint32_t>(roots[tree]));
    const std::uint8_t* rows = x.row(first);
    const std::size_t columns = x.columns;
    std::size_t moving = 1;
    for (int depth = 0; moving != 0; ++depth) {
      moving = 0;
      if (depth > kDeepest) damaged();
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kRows; ++i) {
        if (at[i] >= size) damaged();
        const int* node = nodes + 2 * at[i];
        const std::size_t child = static_cast<std::uint32_t>(node[0]);
        const std::size_t inner = -static_cast<std::size_t>(child != 0);
        const std::size_t split = static_cast<std::uint32_t>(node[1]) & inner;
        if ((split >> 8U) >= columns) damaged();
        const std::size_t right =
            rows[i * columns + (split >> 8U)] > (split & 255U);
        at[i] ^= (at[i] ^ (child + right)) & inner;
        moving |= child;
      }
    }
    for (std::size_t i = 0; i < kRows; ++i) {
      visit(first + i, nodes[2 * at[i] + 1]);
    }
  }

  [[noreturn]] static void damaged() {
    throw std::runtime_error("conflocal: inconsistent input (trees).");
  }
};

// Trees as they are grown.
struct GrowingTrees {
  std::vector<int> roots;
  std::vector<int> nodes;

  std::size_t size() const { return nodes.size() / 2; }
  Trees view() const {
    return {roots.data(), nodes.data(), roots.size(), size()};
  }

  std::size_t add_root() {
    roots.push_back(static_cast<int>(size()));
    nodes.resize(nodes.size() + 2);
    return size() - 1;
  }

  // Returns the left child.
  std::size_t split(std::size_t node, std::size_t column, unsigned bin) {
    const std::size_t child = size();
    nodes[2 * node] = static_cast<int>(child);
    nodes[2 * node + 1] = static_cast<int>(column << 8U | bin);
    nodes.resize(nodes.size() + 4);
    return child;
  }

  void keep(std::size_t leaf, int what) { nodes[2 * leaf + 1] = what; }

  void truncate(std::size_t trees) {
    if (trees >= roots.size()) return;
    nodes.resize(std::size_t{2} * roots[trees]);
    roots.resize(trees);
  }

  // `shift` is added to what the other's leaves keep.
  void append(const GrowingTrees& other, int shift = 0) {
    const int offset = static_cast<int>(size());
    for (int root : other.roots) roots.push_back(root + offset);
    for (std::size_t i = 0; i < other.nodes.size(); i += 2) {
      const bool inner = other.nodes[i] != 0;
      nodes.push_back(inner ? other.nodes[i] + offset : 0);
      nodes.push_back(other.nodes[i + 1] + (inner ? 0 : shift));
    }
  }
};

// Moves the rows that go left to the front, keeping both sides in order.
// Returns how many they are.
inline std::size_t partition_rows(const Binned& x, std::size_t column,
                                  unsigned bin, std::uint32_t* rows,
                                  std::size_t count, std::uint32_t* scratch) {
  std::size_t left = 0;
  std::size_t right = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const std::uint32_t row = rows[i];
    const bool above = x.row(row)[column] > bin;
    rows[left] = scratch[right] = row;
    left += !above;
    right += above;
  }
  std::copy_n(scratch, right, rows + left);
  return left;
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_TREES_H_

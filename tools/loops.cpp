// Runs every vector loop that this build and processor have against answers
// that are worked out one number at a time. It needs no R, so tools/cross.sh
// can run it for other systems. Each thread starts with its stack at another
// offset, since a spill that demands alignment faults at only some of them.
#include <atomic>
#include <cstdio>
#include <random>
#include <thread>

#include "../src/core/engine/single_weigher.h"
#include "../src/core/learners/cholesky.h"

namespace {

using namespace conflocal;
using Numbers = std::vector<double>;

constexpr std::size_t kRows = 200;
constexpr std::size_t kPacks = kRows / kPack;

std::atomic<int> checks{0};
std::atomic<int> failures{0};

class Trial {
 public:
  Trial(const Simd& simd, std::size_t dims, unsigned seed)
      : simd_(simd), dims_(dims), random_(seed) {
    rows_ = draw(kRows * dims);
    queries_ = draw(simd.strip * dims);
    kernel_.bandwidth = std::sqrt(static_cast<double>(dims));
  }

  void run() {
    distances();
    weights();
    sums();
    algebra();
    singles();
  }

 private:
  Numbers draw(std::size_t count) {
    Numbers values(count);
    for (double& x : values) x = static_cast<double>(random_()) * 0x1p-31 - 1;
    return values;
  }

  void expect(const char* what, double found, double known,
              double slack = 1e-12) const {
    ++checks;
    if (std::abs(found - known) <= slack * (1 + std::abs(known))) return;
    if (++failures > 10) return;
    std::printf("%s, %s: %.17g is not %.17g\n", simd_.name, what, found, known);
  }

  double distance(std::size_t row, std::size_t query, bool box = false) const {
    double total = 0;
    for (std::size_t j = 0; j < dims_; ++j) {
      const double step =
          rows_[(row / kPack * dims_ + j) * kPack + row % kPack] -
          queries_[query * dims_ + j];
      total = box ? std::max(total, step * step) : total + step * step;
    }
    return total;
  }

  void distances() const {
    const Numbers scales(dims_, 1);
    Numbers found(kTile * kRows);
    std::array<const double*, kTile> x{};
    std::array<double*, kTile> out{};
    for (std::size_t k = 0; k < kTile; ++k) {
      x[k] = &queries_[k * dims_];
      out[k] = &found[k * kRows];
    }
    for (const bool box : {false, true}) {
      simd_.tile_distances(rows_.data(), kPacks, dims_, x.data(),
                           box ? scales.data() : nullptr, out.data());
      const Kernel kernel{box ? Shape::kBox : Shape::kBall, 1, scales};
      Numbers alone(kRows);
      simd_.distances(kernel, rows_.data(), kPacks, dims_, x[0], alone.data());
      for (std::size_t i = 0; i < found.size(); ++i) {
        expect("tile", found[i], distance(i % kRows, i / kRows, box));
        if (i < kRows) expect("distance", alone[i], distance(i, 0, box));
      }
      expect("smallest", simd_.smallest(alone.data(), kPacks),
             *std::min_element(alone.begin(), alone.end()), 0);
    }
  }

  void weights() {
    Numbers squares = draw(kRows);
    for (double& x : squares) x *= 30 * x;
    for (const Shape shape : {Shape::kGaussian, Shape::kLaplace, Shape::kBall,
                              Shape::kEpanechnikov}) {
      const Kernel kernel{shape, 2, {}};
      Numbers fine(kRows);
      Numbers rough(kRows);
      double total =
          simd_.to_weights(kernel, 0, squares.data(), fine.data(), kPacks);
      simd_.to_rough_weights(kernel, 0, squares.data(), rough.data(), kPacks);
      for (std::size_t i = 0; i < kRows; ++i) {
        double known = std::max(0.0, 1 - squares[i] / 4);
        if (shape == Shape::kBall) known = known > 0 ? 1 : 0;
        if (kernel.has_tails()) known = std::exp(-kernel.exponent(squares[i]));
        expect("weight", fine[i], known);
        expect("rough weight", rough[i], known, kRoughError);
        total -= known;
      }
      expect("total weight", total, 0, 1e-11);
    }
    Numbers matern = squares;
    simd_.to_matern(matern.data(), nullptr, kPacks);
    for (std::size_t i = 0; i < kRows; ++i) {
      const double r = std::sqrt(squares[i]);
      expect("Matern", matern[i], (1 + r) * std::exp(-r));
    }
  }

  void sums() {
    const Numbers w = draw(kRows);
    const Numbers v = draw(kRows);
    Numbers weights(kRows, 1);
    Numbers values(kRows, 2);
    const double dot = simd_.share_weights(
        w.data(), v.data(), 3, weights.data(), values.data(), kPacks);
    Numbers terms(3 * kPack);
    Numbers known(3 * kPack);
    simd_.add_terms(w.data(), v.data(), kPacks, terms.data());
    double total = 0;
    for (std::size_t i = 0; i < kRows; ++i) {
      expect("shared weight", weights[i], 1 + w[i]);
      expect("shared value", values[i], 2 + 3 * w[i]);
      total += w[i] * v[i];
      double* lane = &known[i % kPack];
      lane[0] += w[i] * v[i];
      lane[kPack] = std::max(lane[kPack], w[i]);
      lane[2 * kPack] = std::max(lane[2 * kPack], w[i] * v[i]);
    }
    expect("dot product", dot, total);
    for (std::size_t i = 0; i < known.size(); ++i) {
      expect("terms", terms[i], known[i]);
    }
  }

  // A solve goes through add_dots(), add_square() and solve_panel().
  void algebra() {
    const std::size_t n = 101 + dims_;
    const auto entry = [](double i, double j) {
      return std::exp(-std::abs(i - j) / 9);
    };
    const Numbers known = draw(n);
    Numbers side(n);
    RowMatrix root(n, n);
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < n; ++j) {
        root[i][j] = entry(i, j);
        side[i] += root[i][j] * known[j];
      }
    }
    cholesky(simd_, root, 1e-9);
    const Numbers found = solve(simd_, root, side.data());
    for (std::size_t i = 0; i < n; ++i) {
      expect("solve", found[i], known[i], 1e-10);
    }
  }

  // Single precision must bound the total weight from both sides, and closely.
  void singles() const {
    std::vector<int> numbers(kRows);
    for (std::size_t i = 0; i < kRows; ++i) numbers[i] = static_cast<int>(i);
    const int size = kRows;
    const Points points{rows_.data(), numbers.data(),
                        nullptr,      kRows,
                        dims_,        plan_trees(&size, 1, false),
                        &simd_};
    SinglePoints singles(points, kernel_);
    for (std::size_t i = 0; i < singles.blocks(); ++i) singles.fill(i);
    std::vector<Query> queries(simd_.strip);
    for (std::size_t k = 0; k < queries.size(); ++k) {
      queries[k].x = &queries_[k * dims_];
    }
    SingleWeigher weigher(points, singles, kernel_);
    weigher.preload(queries.data(), queries.size());
    for (std::size_t k = 0; k < queries.size(); ++k) {
      const Weights& found = weigher.weigh(queries[k], 0);
      double known = 0;
      for (std::size_t i = 0; i < kRows; ++i) {
        known += std::exp(found.log_scale - kernel_.exponent(distance(i, k)));
      }
      expect("single", found.total, known, 1e-4);
      expect("bounds",
             std::clamp(known, found.total - found.excess, found.total), known);
    }
  }

  const Simd& simd_;
  std::size_t dims_;
  std::mt19937 random_;
  Numbers rows_;
  Numbers queries_;
  Kernel kernel_;
};

__attribute__((noinline)) void run_trials(const Simd& simd, unsigned seed) {
  for (const std::size_t dims : {1, 2, 7, 70}) Trial(simd, dims, seed).run();
}

}  // namespace

int main() {
  for (const Simd* simd : runnable_simd()) {
    std::vector<std::thread> threads;
    for (unsigned k = 0; k < 4; ++k) {
      threads.emplace_back([simd, k] {
        auto* room = static_cast<volatile char*>(__builtin_alloca(16 * k + 1));
        room[0] = 0;
        run_trials(*simd, k);
      });
    }
    for (std::thread& thread : threads) thread.join();
    std::printf("Ran %s\n", simd->name);
  }
  std::printf("%d answers, %d wrong\n", checks.load(), failures.load());
  return failures == 0 ? 0 : 1;
}

// The loops of dense matrix algebra. As part of simd_loops.h, this file has no
// include guard.

template <std::size_t kDown, std::size_t kAcross>
CONFLOCAL_TARGET inline void dot_tile(const double* a, std::size_t a_stride,
                                      const double* b, std::size_t b_stride,
                                      std::size_t length, double sign,
                                      double* out, std::size_t out_stride) {
  Vector sums[kDown * kAcross];
#pragma GCC unroll 12
  for (Vector& sum : sums) sum = splat(0.0);
  const std::size_t whole = length - length % kLanes;
  for (std::size_t k = 0; k < whole; k += kLanes) {
    Vector right[kAcross];
#pragma GCC unroll 3
    for (std::size_t j = 0; j < kAcross; ++j) {
      right[j] = load(b + j * b_stride + k);
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kDown; ++i) {
      const Vector left = load(a + i * a_stride + k);
#pragma GCC unroll 3
      for (std::size_t j = 0; j < kAcross; ++j) {
        sums[i * kAcross + j] += left * right[j];
      }
    }
  }
#pragma GCC unroll 12
  for (std::size_t at = 0; at < kDown * kAcross; ++at) {
    const std::size_t i = at / kAcross;
    const std::size_t j = at % kAcross;
    double total = lane_sum(sums[at]);
    for (std::size_t k = whole; k < length; ++k) {
      total += a[i * a_stride + k] * b[j * b_stride + k];
    }
    out[i * out_stride + j] += sign * total;
  }
}

template <std::size_t kDown>
CONFLOCAL_TARGET inline void dot_strip(const double* a, std::size_t a_stride,
                                       Rows b, std::size_t length, double sign,
                                       double* out, std::size_t out_stride) {
  std::size_t j = 0;
  for (; j + 3 <= b.count; j += 3) {
    dot_tile<kDown, 3>(a, a_stride, b.data + j * b.stride, b.stride, length,
                       sign, out + j, out_stride);
  }
  for (; j < b.count; ++j) {
    dot_tile<kDown, 1>(a, a_stride, b.data + j * b.stride, b.stride, length,
                       sign, out + j, out_stride);
  }
}

// Four rows by three fill the registers. An entry is summed in the same order
// whichever tile it falls in.
CONFLOCAL_TARGET inline void add_dots(Rows a, Rows b, std::size_t length,
                                      double sign, double* out,
                                      std::size_t out_stride) {
  std::size_t i = 0;
  for (; i + 4 <= a.count; i += 4) {
    dot_strip<4>(a.data + i * a.stride, a.stride, b, length, sign,
                 out + i * out_stride, out_stride);
  }
  for (; i < a.count; ++i) {
    dot_strip<1>(a.data + i * a.stride, a.stride, b, length, sign,
                 out + i * out_stride, out_stride);
  }
}

// Three vectors across, by as many rows as leave registers for the inputs.
CONFLOCAL_TARGET inline void add_square(const double* a, const double* b,
                                        std::size_t count, double sign,
                                        double* out, std::size_t out_stride) {
  constexpr std::size_t kDown = kLanes == 8 ? 8 : 4;
  for (std::size_t left = 0; left < kSquare; left += 3 * kLanes) {
    for (std::size_t top = 0; top < kSquare; top += kDown) {
      Vector sums[3 * kDown];
#pragma GCC unroll 24
      for (Vector& sum : sums) sum = splat(0.0);
      for (std::size_t k = 0; k < count * kSquare; k += kSquare) {
#pragma GCC unroll 24
        for (std::size_t i = 0; i < 3 * kDown; ++i) {
          sums[i] += load(b + k + left + i % 3 * kLanes) * a[k + top + i / 3];
        }
      }
#pragma GCC unroll 24
      for (std::size_t i = 0; i < 3 * kDown; ++i) {
        double* at = out + (top + i / 3) * out_stride + left + i % 3 * kLanes;
        store(at, load(at) + sums[i] * sign);
      }
    }
  }
}

CONFLOCAL_TARGET inline void solve_panel(Rows root, double* sides) {
  constexpr std::size_t kAcross = kSquare / kLanes;
  for (std::size_t j = 0; j < root.count; ++j) {
    const double* line = root.data + j * root.stride;
    Vector rest[kAcross];
    std::memcpy(rest, sides + j * kSquare, sizeof rest);
    for (std::size_t k = 0; k < j; ++k) {
#pragma GCC unroll 12
      for (std::size_t i = 0; i < kAcross; ++i) {
        rest[i] -= load(sides + k * kSquare + i * kLanes) * line[k];
      }
    }
    const double inverse = 1 / line[j];
#pragma GCC unroll 12
    for (std::size_t i = 0; i < kAcross; ++i) {
      store(sides + j * kSquare + i * kLanes, rest[i] * inverse);
    }
  }
}

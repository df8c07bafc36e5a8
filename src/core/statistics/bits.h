// Counting the bits of a word.
#ifndef CONFLOCAL_CORE_BITS_H_
#define CONFLOCAL_CORE_BITS_H_

#include <cstdint>

namespace conflocal {

// Plain arithmetic, which compilers vectorize. The builtin is a library call
// unless the build may assume the instruction.
inline std::uint64_t count_bits(std::uint64_t x) {
  x -= (x >> 1) & 0x5555555555555555U;
  x = (x & 0x3333333333333333U) + ((x >> 2) & 0x3333333333333333U);
  x = (x + (x >> 4)) & 0x0f0f0f0f0f0f0f0fU;
  return (x * 0x0101010101010101U) >> 56;
}

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_BITS_H_

// Numbers that start a cache line, so that no vector load straddles two.
#ifndef CONFLOCAL_CORE_ALIGNED_H_
#define CONFLOCAL_CORE_ALIGNED_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace conflocal {

// Older Macs have no aligned `new`, so it takes a line more than it needs.
template <typename Number>
class Aligned {
 public:
  explicit Aligned(std::size_t size = 0) { reset(size); }
  Aligned(const Aligned& other) : Aligned(other.size()) {
    std::copy_n(other.data(), size(), data());
  }
  Aligned(Aligned&&) noexcept = default;
  Aligned& operator=(const Aligned&) = delete;
  Aligned& operator=(Aligned&&) = delete;
  ~Aligned() = default;

  // Makes it so many zeros.
  void reset(std::size_t size) {
    values_.assign(size + kLine, 0);
    const auto address = reinterpret_cast<std::uintptr_t>(values_.data());
    data_ = values_.data() + -(address / sizeof(Number)) % kLine;
  }

  // Makes room for at least `wanted` numbers, whose values are then unknown.
  void reserve(std::size_t wanted) {
    if (size() < wanted) reset(wanted);
  }

  std::size_t size() const { return values_.size() - kLine; }
  Number* data() { return data_; }
  const Number* data() const { return data_; }
  Number& operator[](std::size_t i) { return data_[i]; }
  const Number& operator[](std::size_t i) const { return data_[i]; }

 private:
  static constexpr std::size_t kLine = 64 / sizeof(Number);

  std::vector<Number> values_;
  Number* data_ = nullptr;
};

}  // namespace conflocal

#endif  // CONFLOCAL_CORE_ALIGNED_H_

// Zeros that begin on a cache line, so that no load of a whole vector is split.
#pragma once

#include <cstdint>
#include <vector>

#include "opamp/views.hpp"

namespace opamp {

template <class T>
class AlignedArray {
 public:
  static constexpr Index kLine = 64 / sizeof(T);

  explicit AlignedArray(Index size) : storage_(size + kLine) {
    const auto address = reinterpret_cast<std::uintptr_t>(storage_.data());
    data_ = storage_.data() + (kLine - address / sizeof(T) % kLine) % kLine;
  }
  AlignedArray(AlignedArray&&) = default;

  T* data() const { return data_; }
  T& operator[](Index k) const { return data_[k]; }

 private:
  std::vector<T> storage_;
  T* data_;
};

}  // namespace opamp

// Views of the caller's memory. They own nothing.
#pragma once

#include <cstdint>

namespace opamp {

using Index = std::int64_t;

// A matrix whose rows are contiguous. `stride` is the distance between rows, in elements.
template <class T>
struct Dense {
  const T* data;
  Index rows;
  Index columns;
  Index stride;

  const T* row(Index i) const { return data + i * stride; }
};

// A range of rows, or a list of them in any order.
class Rows {
 public:
  static Rows range(Index begin, Index end) { return {nullptr, begin, end - begin}; }
  static Rows list(const Index* indices, Index count) { return {indices, 0, count}; }

  Index size() const { return size_; }
  Index operator[](Index k) const { return indices_ ? indices_[k] : first_ + k; }

  // Throws std::invalid_argument unless every row lies in [0, limit).
  void check(Index limit) const;

 private:
  Rows(const Index* indices, Index first, Index size)
      : indices_(indices), first_(first), size_(size) {}

  const Index* indices_;
  Index first_;
  Index size_;
};

}  // namespace opamp

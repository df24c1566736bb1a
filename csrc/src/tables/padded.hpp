// Vectors and sums for the panel kernels. Each begins on a cache line.
#pragma once

#include <algorithm>

#include "../aligned_array.hpp"
#include "table.hpp"

namespace opamp {

inline Index round_up(Index count, Index grain) { return (count + grain - 1) / grain * grain; }

template <class V>
class PaddedVectors {
 public:
  PaddedVectors(Index columns, Index width)
      : columns_(columns),
        stride_(round_up(columns, kernels::kGroupColumns)),
        entries_(stride_ * width) {}

  Index stride() const { return stride_; }
  V* data() const { return entries_.data(); }

  void set(Index v, const double* values) {
    std::transform(values, values + columns_, &entries_[v * stride_],
                   [](double value) { return static_cast<V>(value); });
  }

  void collect(Index v, Span columns, double* out) const {
    for (Index j = columns.begin; j < columns.end; ++j) out[j] += entries_[v * stride_ + j];
  }

 private:
  Index columns_, stride_;
  AlignedArray<V> entries_;
};

// Sums in float, which move into doubles before their rounding errors can pile up.
class FloatSums {
 public:
  FloatSums(Index columns, Index width) : recent_(columns, width), size_(stride() * width) {
    earlier_.reserve(size_);
  }

  Index stride() const { return recent_.stride(); }

  // Returns where to add one more panel.
  float* next() {
    if (++panels_ % kPanelsInFloat == 0) {
      earlier_.resize(size_);
      for (Index k = 0; k < size_; ++k) earlier_[k] += recent_.data()[k];
      std::fill_n(recent_.data(), size_, 0.0f);
    }
    return recent_.data();
  }

  void collect(Index v, Span columns, double* out) const {
    recent_.collect(v, columns, out);
    for (Index j = columns.begin; j < columns.end && !earlier_.empty(); ++j)
      out[j] += earlier_[v * stride() + j];
  }

 private:
  // So many additions leave a relative error of about 4e-7.
  static constexpr Index kPanelsInFloat = 256;

  PaddedVectors<float> recent_;
  Index size_, panels_ = 0;
  std::vector<double> earlier_;
};

}  // namespace opamp

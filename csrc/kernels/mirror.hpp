// One vector's product with a lower triangle and its mirror image, with no call for each tile.
#pragma once

#include "simd_loads.hpp"

namespace opamp::kernels {
namespace {

// Takes `Count` rows from `top` on, which is a multiple of the lanes unless there is one row.
template <int Count, class T>
[[gnu::always_inline]] inline void mirror_tile(const T* rows, Index stride, Index top,
                                               const double* x, double* sums) {
  constexpr Index kStep = kLineBytes / sizeof(double), kAhead = kBytesAhead / sizeof(T);
  Vector<double> dots[Count] = {}, weights[Count];
  OPAMP_UNROLL for (int r = 0; r < Count; ++r) weights[r] = broadcast(x[top + r]);
  const auto add_vector = [&](Index j) {
    const Vector<double> part = load<double>(x + j);
    Vector<double> sum = load<double>(sums + j);
    OPAMP_UNROLL for (int r = 0; r < Count; ++r) {
      const Vector<double> entries = load<double>(rows + r * stride + j);
      dots[r] += entries * part;
      sum += entries * weights[r];
    }
    store(sums + j, sum);
  };
  Index j = 0;
  // Fetching beyond the diagonal would crowd a small triangle out of the cache.
  for (; j + kAhead < top; j += kStep) {
    OPAMP_UNROLL for (int r = 0; r < Count; ++r) prefetch<3>(rows + r * stride + j, kBytesAhead);
    OPAMP_UNROLL for (Index k = 0; k < kStep; k += kLanes<double>) add_vector(j + k);
  }
  for (; j + kLanes<double> <= top; j += kLanes<double>) add_vector(j);
  if constexpr (Count > 1) j = top;
  OPAMP_UNROLL for (int r = 0; r < Count; ++r) {
    const T* row = rows + r * stride;
    double dot = sum_lanes<double>(dots[r]) + row[top + r] * x[top + r];
    for (Index k = j; k < top + r; ++k) {
      const double entry = row[k];
      dot += entry * x[k];
      sums[k] += entry * x[top + r];
    }
    sums[top + r] += dot;
  }
}

template <class T>
void mirror_rows(const void* matrix, Index stride, Span rows, const double* x, double* sums) {
  // A row takes two registers.
  constexpr int kRows = kLanes<double> > 4 ? kMirrorGrain : 4;
  const T* entries = static_cast<const T*>(matrix);
  Index top = rows.begin;
  for (; top + kRows <= rows.end; top += kRows)
    mirror_tile<kRows>(entries + top * stride, stride, top, x, sums);
  for (; top < rows.end; ++top) mirror_tile<1>(entries + top * stride, stride, top, x, sums);
}

}  // namespace
}  // namespace opamp::kernels

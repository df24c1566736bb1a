// Sparse rows times several vectors, whose entries lie side by side so that one read gets all.
#pragma once

#include "simd.hpp"

namespace opamp::kernels {
namespace {

template <int Width, class T, class I>
bool gather_width(const SparseRow<T, I>& row, const double* x, Index columns, double* out) {
  constexpr int kBytes = Width * 8 < kVectorBytes ? Width * 8 : kVectorBytes;
  constexpr int kStep = kBytes / 8, kParts = Width / kStep;
  using Part = Vector<double, kBytes>;
  const auto address = reinterpret_cast<std::uintptr_t>(x);
  Part sums[kParts] = {};
  for (Index k = 0; k < row.count; ++k) {
    const auto coming = static_cast<std::uintptr_t>(row.columns[k + row.ahead]);
    __builtin_prefetch(reinterpret_cast<const void*>(address + coming * Width * sizeof(double)));
    const Index column = row.columns[k];
    if (static_cast<std::uint64_t>(column) >= static_cast<std::uint64_t>(columns)) return false;
    const double entry = row.values[k];
    OPAMP_UNROLL for (int part = 0; part < kParts; ++part) {
      sums[part] += load_bytes<Part>(x + column * Width + part * kStep) * entry;
    }
  }
  __builtin_memcpy(out, sums, sizeof sums);
  return true;
}

template <class T, class I>
bool gather(const SparseRow<T, I>& row, const double* x, Index columns, Index width, double* out) {
  if (width == 2) return gather_width<2>(row, x, columns, out);
  if (width == 4) return gather_width<4>(row, x, columns, out);
  return gather_width<kGatherWidth>(row, x, columns, out);
}

}  // namespace
}  // namespace opamp::kernels

// The inner loop of a sparse table's Gram matrix.
#pragma once

#include "../simd.hpp"
#include "table_kernels.hpp"

namespace opamp::kernels {
namespace {

// Eight sums hide the latency of the multiplications, and leave registers for their operands.
constexpr int kGramVectors = 8;

inline void add_tile_rows(const double* tile, const std::int32_t* rows, const double* weights,
                          Index count, Index width, double* out) {
  constexpr Index kWidth = kGramVectors * kLanes<double>;
  // The Gram matrix is seldom in a cache, and is not needed until the end.
  OPAMP_UNROLL for (int v = 0; v < kGramVectors; ++v) prefetch<3>(out, v * kVectorBytes);
  prefetch<3>(out, kGramVectors * kVectorBytes - 1);
  Vector<double> sums[kGramVectors] = {};
  for (Index k = 0; k < count; ++k) {
    const double* row = tile + rows[k] * kWidth;
    const Vector<double> weight = broadcast(weights[k]);
    OPAMP_UNROLL for (int v = 0; v < kGramVectors; ++v) {
      sums[v] += weight * load_bytes<Vector<double>>(row + v * kLanes<double>);
    }
  }
  double flat[kWidth];
  OPAMP_UNROLL for (int v = 0; v < kGramVectors; ++v) store(flat + v * kLanes<double>, sums[v]);
  for (Index j = 0; j < width; ++j) out[j] += flat[j];
}

constexpr GramKernel gram_kernel() { return {kGramVectors * kLanes<double>, add_tile_rows}; }

}  // namespace
}  // namespace opamp::kernels

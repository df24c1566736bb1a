// The inner loop of a sparse table's Gram matrix.
#pragma once

#include "../simd.hpp"
#include "table_kernels.hpp"

namespace opamp::kernels {
namespace {

// Eight sums hide the latency of the multiplications. With the widest vectors two entries share
// them, since a narrower tile has more rows in the first cache.
constexpr int kGramEntries = kVectorBytes == 64 ? 2 : 1, kGramVectors = 8 / kGramEntries;
constexpr Index kGramWidth = kGramVectors * kLanes<double>;

inline void add_tile_rows(const double* tile, const Index* starts, const std::int32_t* rows,
                          const double* weights, Span columns, Index stride, double* out) {
  constexpr Index kBytes = sizeof(double);
  for (Index j = columns.begin; j < columns.end; ++j, out += stride) {
    Vector<double> sums[kGramEntries][kGramVectors] = {};
    const auto add = [&](Index k, Vector<double>* own) {
      const double* row = tile + rows[k] * kGramWidth;
      const Vector<double> weight = broadcast(weights[k]);
      OPAMP_UNROLL for (int v = 0; v < kGramVectors; ++v) {
        own[v] += weight * load_bytes<Vector<double>>(row + v * kLanes<double>);
      }
    };
    for (Index at = 0; at < kGramWidth * kBytes; at += kLineBytes)
      prefetch<3>(out, 2 * stride * kBytes + at);
    Index k = starts[j];
    for (; k + kGramEntries <= starts[j + 1]; k += kGramEntries) {
      OPAMP_UNROLL for (int e = 0; e < kGramEntries; ++e) add(k + e, sums[e]);
    }
    if (kGramEntries > 1 && k < starts[j + 1]) add(k, sums[0]);
    OPAMP_UNROLL for (int v = 0; v < kGramVectors; ++v) {
      Vector<double> total = load_bytes<Vector<double>>(out + v * kLanes<double>);
      OPAMP_UNROLL for (int e = 0; e < kGramEntries; ++e) total += sums[e][v];
      store(out + v * kLanes<double>, total);
    }
  }
}

constexpr GramKernel gram_kernel() { return {kGramWidth, add_tile_rows}; }

}  // namespace
}  // namespace opamp::kernels

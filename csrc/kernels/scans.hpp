// Everything that a survey wants from a few rows, in one read.
#pragma once

#include "simd.hpp"

namespace opamp::kernels {
namespace {

template <int Count, bool Drafts = false, class T>
void scan_block(const T* rows, Index stride, Span columns, const double* x, const double* weights,
                double* sums, RowScan* scans, Draft draft = {}) {
  Vector<double> dots[Count] = {}, squares[Count] = {}, largest[Count] = {}, spread[Count];
  for (int r = 0; r < Count; ++r) spread[r] = broadcast(weights[r]);
  Index j = columns.begin;
  for (; j + kLanes<double> <= columns.end; j += kLanes<double>) {
    const Vector<double> part = load<double>(x + j);
    Vector<double> sum = load<double>(sums + j);
    for (int r = 0; r < Count; ++r) {
      const Vector<double> entries = load<double>(rows + r * stride + j);
      dots[r] += entries * part;
      squares[r] += entries * entries;
      largest[r] = larger(magnitude(entries), largest[r]);
      sum += entries * spread[r];
      if constexpr (Drafts) store_rounded(draft.rows[r] + j, entries * draft.factor);
    }
    store(sums + j, sum);
  }
  for (int r = 0; r < Count; ++r) {
    scans[r].dot += sum_lanes<double>(dots[r]);
    scans[r].squares += sum_lanes<double>(squares[r]);
    scans[r].largest = larger(largest_lane(largest[r]), scans[r].largest);
  }
  for (; j < columns.end; ++j) {
    for (int r = 0; r < Count; ++r) {
      const double entry = rows[r * stride + j];
      scans[r].dot += entry * x[j];
      scans[r].squares += entry * entry;
      scans[r].largest = larger(__builtin_fabs(entry), scans[r].largest);
      sums[j] += entry * weights[r];
    }
  }
}

template <class T>
void scan_rows(Tile<T> tile, Span columns, const double* x, const double* weights, double* sums,
               RowScan* scans) {
  Index r = 0;
  for (; r + kScanRows <= tile.count; r += kScanRows) {
    scan_block<kScanRows>(tile.data + r * tile.stride, tile.stride, columns, x, weights + r, sums,
                          scans + r);
  }
  for (; r < tile.count; ++r) {
    scan_block<1>(tile.data + r * tile.stride, tile.stride, columns, x, weights + r, sums,
                  scans + r);
  }
}

template <class T>
void scan_and_draft(Tile<T> tile, Span columns, const double* x, const double* weights,
                    double* sums, RowScan* scans, Draft draft) {
  scan_block<kScanRows, true>(tile.data, tile.stride, columns, x, weights, sums, scans, draft);
}

}  // namespace
}  // namespace opamp::kernels

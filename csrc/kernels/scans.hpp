// Everything that a survey wants from a few rows, in one read.
#pragma once

#include "packing.hpp"

namespace opamp::kernels {
namespace {

// Calls write(j, entries) with each whole vector of the rows.
template <int Count, class T, class Write>
void scan_block(const T* rows, Index stride, Span columns, const double* x, const double* weights,
                double* sums, RowScan* scans, const Write write) {
  Vector<double> dots[Count] = {}, squares[Count] = {}, largest[Count] = {}, spread[Count];
  for (int r = 0; r < Count; ++r) spread[r] = broadcast(weights[r]);
  Index j = columns.begin;
  for (; j + kLanes<double> <= columns.end; j += kLanes<double>) {
    const Vector<double> part = load<double>(x + j);
    Vector<double> sum = load<double>(sums + j), entries[Count];
    OPAMP_UNROLL for (int r = 0; r < Count; ++r) {
      prefetch<3>(rows + r * stride + j, kBytesAhead);
      entries[r] = load<double>(rows + r * stride + j);
      dots[r] += entries[r] * part;
      squares[r] += entries[r] * entries[r];
      largest[r] = larger(magnitude(entries[r]), largest[r]);
      sum += entries[r] * spread[r];
    }
    write(j, entries);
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
  const auto nothing = [](Index, const Vector<double>*) {};
  Index r = 0;
  for (; r + kScanRows <= tile.count; r += kScanRows) {
    scan_block<kScanRows>(tile.data + r * tile.stride, tile.stride, columns, x, weights + r, sums,
                          scans + r, nothing);
  }
  for (; r < tile.count; ++r) {
    scan_block<1>(tile.data + r * tile.stride, tile.stride, columns, x, weights + r, sums,
                  scans + r, nothing);
  }
}

template <class T>
void scan_and_draft(Tile<T> tile, Span columns, const double* x, const double* weights,
                    double* sums, RowScan* scans, Draft draft) {
  scan_block<kScanRows>(tile.data, tile.stride, columns, x, weights, sums, scans,
                        [draft](Index j, const Vector<double>* entries) {
                          for (int r = 0; r < kScanRows; ++r)
                            store_rounded(draft.rows[r] + j, entries[r] * draft.factor);
                        });
}

template <class T>
void scan_and_round(Tile<T> tile, Index columns, const double* x, const double* weights,
                    double* sums, RowScan* scans, const QuadRounding& rounding) {
  scan_block<kQuad>(tile.data, tile.stride, {0, columns}, x, weights, sums, scans,
                    QuadRounder(rounding));
}

}  // namespace
}  // namespace opamp::kernels

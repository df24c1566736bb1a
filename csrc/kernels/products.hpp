// Products of a few rows with a vector, and their transposes.
#pragma once

#include "simd_loads.hpp"

namespace opamp::kernels {
namespace {

template <int Count, class T, class V>
void dot_block(const T* const* rows, Index columns, const V* x, V* out) {
  Vector<V> dots[Count] = {};
  Index j = 0;
  for (; j + kLanes<V> <= columns; j += kLanes<V>) {
    const Vector<V> part = load<V>(x + j);
    for (int r = 0; r < Count; ++r) dots[r] += load<V>(rows[r] + j) * part;
  }
  for (int r = 0; r < Count; ++r) out[r] = sum_lanes<V>(dots[r]);
  if (j == columns) return;
  // The rest goes through a padded vector, so that a row's bits do not depend on its neighbours.
  Vector<V> part = {};
  for (Index k = j; k < columns; ++k) part[k - j] = x[k];
  for (int r = 0; r < Count; ++r) {
    Vector<V> rest = {};
    for (Index k = j; k < columns; ++k) rest[k - j] = rows[r][k];
    out[r] += sum_lanes<V>(rest * part);
  }
}

template <class T, class V>
void dot_rows(const T* const* rows, Index count, Index columns, const V* x, V* out) {
  if (count == kProductRows) return dot_block<kProductRows>(rows, columns, x, out);
  Index r = 0;
  for (; r + 2 <= count; r += 2) dot_block<2>(rows + r, columns, x, out + r);
  if (r < count) dot_block<1>(rows + r, columns, x, out + r);
}

template <int Count, class T, class V>
void add_block(const T* rows, Index stride, Span columns, const V* weights, V* sums) {
  Vector<V> spread[Count];
  for (int r = 0; r < Count; ++r) spread[r] = broadcast(weights[r]);
  Index j = columns.begin;
  for (; j + kLanes<V> <= columns.end; j += kLanes<V>) {
    Vector<V> sum = load<V>(sums + j);
    for (int r = 0; r < Count; ++r) sum += load<V>(rows + r * stride + j) * spread[r];
    store(sums + j, sum);
  }
  for (; j < columns.end; ++j) {
    for (int r = 0; r < Count; ++r) sums[j] += rows[r * stride + j] * weights[r];
  }
}

template <class T, class V>
void add_rows(Tile<T> tile, Span columns, const V* weights, V* sums) {
  Index r = 0;
  for (; r + kProductRows <= tile.count; r += kProductRows) {
    add_block<kProductRows>(tile.data + r * tile.stride, tile.stride, columns, weights + r, sums);
  }
  for (; r < tile.count; ++r) {
    add_block<1>(tile.data + r * tile.stride, tile.stride, columns, weights + r, sums);
  }
}

}  // namespace
}  // namespace opamp::kernels

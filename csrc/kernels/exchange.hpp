// The inner loop of a pass over one triangle: a product and a transposed product together.
#pragma once

#include "simd.hpp"

namespace opamp::kernels {
namespace {

enum class Work { kRead, kSpread, kBoth, kBothOnOneTile };

constexpr Index kLineBytes = 64;

template <int Count, Work What, class T, class V>
void exchange_block(Tile<T> read, Tile<T> spread, Span columns, const V* x, V* dots,
                    const V* weights, V* sums) {
  constexpr bool kReads = What != Work::kSpread, kSpreads = What != Work::kRead;
  Vector<V> partial[Count] = {}, factors[Count] = {};
  if constexpr (kSpreads) {
    for (int r = 0; r < Count; ++r) factors[r] = broadcast(weights[r]);
  }
  Index j = columns.begin;
  for (; j + kLanes<V> <= columns.end; j += kLanes<V>) {
    if constexpr (kReads && sizeof(T) == 1) {
      // Narrow rows are too short for the hardware to see a stream, so fetch the next tile.
      for (Index line = 0; line < Count * kLanes<V>; line += kLineBytes) {
        __builtin_prefetch(read.data + Count * (read.stride + j) + line, 0, 2);
      }
    }
    Vector<V> part = {}, sum = {};
    if constexpr (kReads) part = load<V>(x + j);
    if constexpr (kSpreads) sum = load<V>(sums + j);
    for (int r = 0; r < Count; ++r) {
      if constexpr (kReads) {
        const Vector<V> entries = load<V>(read.data + r * read.stride + j);
        partial[r] += entries * part;
        if constexpr (What == Work::kBothOnOneTile) sum += entries * factors[r];
      }
      if constexpr (What == Work::kSpread || What == Work::kBoth) {
        sum += load<V>(spread.data + r * spread.stride + j) * factors[r];
      }
    }
    if constexpr (kSpreads) store(sums + j, sum);
  }
  for (int r = 0; r < Count; ++r) {
    if constexpr (kReads) dots[r] = sum_lanes<V>(partial[r]);
    for (Index k = j; k < columns.end; ++k) {
      if constexpr (kReads) dots[r] += read.data[r * read.stride + k] * x[k];
      if constexpr (kSpreads) sums[k] += spread.data[r * spread.stride + k] * weights[r];
    }
  }
}

template <Work What, class T, class V>
void exchange_alone(Tile<T> tile, Span columns, const V* x, V* dots, const V* weights, V* sums) {
  if (tile.count == kTileRows<T>) {
    return exchange_block<kTileRows<T>, What>(tile, tile, columns, x, dots, weights, sums);
  }
  for (Index r = 0; r < tile.count; ++r) {
    const Tile<T> row = {tile.data + r * tile.stride, tile.stride, 1};
    exchange_block<1, What>(row, row, columns, x, dots + r, weights + r, sums);
  }
}

template <class T, class V>
void exchange(Tile<T> read, Tile<T> spread, Span columns, const V* x, V* dots, const V* weights,
              V* sums) {
  constexpr int kRows = kTileRows<T>;
  if (read.count != kRows || spread.count != kRows) {
    exchange_alone<Work::kRead>(read, columns, x, dots, weights, sums);
    exchange_alone<Work::kSpread>(spread, columns, x, dots, weights, sums);
  } else if (read.data == spread.data) {
    exchange_block<kRows, Work::kBothOnOneTile>(read, spread, columns, x, dots, weights, sums);
  } else {
    exchange_block<kRows, Work::kBoth>(read, spread, columns, x, dots, weights, sums);
  }
}

}  // namespace
}  // namespace opamp::kernels

// The inner loop of a block pass: a product and a transposed product together.
#pragma once

#include "simd_loads.hpp"

namespace opamp::kernels {
namespace {

enum class Work { kRead, kSpread, kBoth, kBothOnOneTile };

// A row and a vector need a register for their sum, and a vector needs two more. Blocks of vectors
// meet the narrow copy in integers, and not here. The rarer types are not worth every width's code.
template <class T, class V>
constexpr int kGroupWidth = sizeof(V) == sizeof(float)     ? 1
                            : !std::is_floating_point_v<T> ? 2
                            : kRegisters == 16             ? 3
                                                           : 5;

// `columns` holds whole vectors.
template <int Count, int Width, Work What, class T, class V>
[[gnu::noinline]] void exchange_group(Tile<T> read, Tile<T> spread, Span columns,
                                      const Traffic<V>& traffic) {
  constexpr bool kReads = What != Work::kSpread, kSpreads = What != Work::kRead;
  constexpr Index kRows = kTileRows<V>, kItem = sizeof(T);
  constexpr bool kIsCopy = sizeof(V) == sizeof(float);
  const Traffic<V> own = traffic;  // A copy cannot be changed by the stores.
  Vector<V> partial[Count][Width] = {};
  V weights[Count][Width] = {};
  for (int r = 0; r < Count && kSpreads; ++r) {
    for (int v = 0; v < Width; ++v) weights[r][v] = own.weights[v * kRows + r];
  }
  const bool fetches = kReads && own.rows_ahead > 0;
  for (Index j = columns.begin; j < columns.end; j += kLanes<V>) {
    if (fetches && kIsCopy) {
      // Narrow rows are too short for the hardware to see a stream, but lie one after another.
      for (Index line = 0; line < Count * kLanes<V>; line += kLineBytes) {
        prefetch(read.data, own.rows_ahead * read.stride + Count * j + line);
      }
    } else if (fetches) {
      for (int r = 0; r < Count; ++r) {
        prefetch(read.data, ((own.rows_ahead + r) * read.stride + j) * kItem);
      }
    } else if (kReads && !kIsCopy) {
      for (int r = 0; r < Count; ++r) prefetch<3>(read.data + r * read.stride + j, kBytesAhead);
    }
    Vector<V> part[Width] = {}, sum[Width] = {};
    OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
      if constexpr (kReads) part[v] = load<V>(own.x + v * own.stride + j);
      if constexpr (kSpreads) sum[v] = load<V>(own.sums + v * own.stride + j);
    }
    OPAMP_UNROLL for (int r = 0; r < Count; ++r) {
      Vector<V> entries = {};
      if constexpr (kReads) {
        entries = load<V>(read.data + r * read.stride + j);
        OPAMP_UNROLL for (int v = 0; v < Width; ++v) partial[r][v] += entries * part[v];
      }
      if constexpr (kSpreads) {
        if (What != Work::kBothOnOneTile) entries = load<V>(spread.data + r * spread.stride + j);
        OPAMP_UNROLL for (int v = 0; v < Width; ++v) sum[v] += entries * weights[r][v];
      }
    }
    OPAMP_UNROLL for (int v = 0; v < Width && kSpreads; ++v) {
      store(own.sums + v * own.stride + j, sum[v]);
    }
  }
  OPAMP_UNROLL for (int r = 0; r < Count && kReads; ++r) {
    OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
      own.dots[v * kRows + r] += sum_lanes<V>(partial[r][v]);
    }
  }
}

// The columns that fill no vector.
template <class T, class V>
void exchange_rest(Tile<T> read, Tile<T> spread, Span columns, const Traffic<V>& traffic) {
  for (Index j = columns.begin; j < columns.end; ++j) {
    for (Index v = 0; v < traffic.width; ++v) {
      const Index at = v * traffic.stride + j, first = v * kTileRows<V>;
      for (Index r = 0; r < kTileRows<V> && r < read.count; ++r) {
        traffic.dots[first + r] += read.data[r * read.stride + j] * traffic.x[at];
      }
      for (Index r = 0; r < kTileRows<V> && r < spread.count; ++r) {
        traffic.sums[at] += spread.data[r * spread.stride + j] * traffic.weights[first + r];
      }
    }
  }
}

// The part of the work that begins at a row of the tiles and at a vector.
template <class V>
Traffic<V> from(Traffic<V> traffic, Index row, Index vector) {
  if (traffic.x) traffic.x += vector * traffic.stride, traffic.dots += vector * kTileRows<V> + row;
  if (traffic.sums) {
    traffic.sums += vector * traffic.stride, traffic.weights += vector * kTileRows<V> + row;
  }
  return traffic;
}

template <class T>
Tile<T> from(Tile<T> tile, Index row) {
  return {tile.data + row * tile.stride, tile.stride, tile.count - row};
}

// Takes at most Width vectors through tiles of equal height.
template <Work What, int Width, class T, class V>
void exchange_vectors(Tile<T> read, Tile<T> spread, Span columns, const Traffic<V>& traffic) {
  if constexpr (Width > 1) {
    if (traffic.width < Width) {
      return exchange_vectors<What, Width - 1>(read, spread, columns, traffic);
    }
  }
  if (read.count == kTileRows<V>)
    return exchange_group<kTileRows<V>, Width, What>(read, spread, columns, traffic);
  for (Index r = 0; r < read.count; ++r) {
    for (Index v = 0; v < Width; ++v) {
      exchange_group<1, 1, What>(from(read, r), from(spread, r), columns, from(traffic, r, v));
    }
  }
}

template <Work What, class T, class V>
void exchange_tiles(Tile<T> read, Tile<T> spread, Span columns, const Traffic<V>& traffic) {
  if (read.count == 0) return;
  if (traffic.width <= kGroupWidth<T, V>) {  // which spares short rows the divisions
    return exchange_vectors<What, kGroupWidth<T, V>>(read, spread, columns, traffic);
  }
  const Index groups = (traffic.width + kGroupWidth<T, V> - 1) / kGroupWidth<T, V>;
  for (Index group = 0; group < groups; ++group) {
    const Index begin = traffic.width * group / groups, end = traffic.width * (group + 1) / groups;
    Traffic<V> part = from(traffic, 0, begin);
    part.width = end - begin;
    if (group < groups - 1) part.rows_ahead = 0;
    exchange_vectors<What, kGroupWidth<T, V>>(read, spread, columns, part);
  }
}

template <class T, class V>
void exchange(Tile<void> any_read, Tile<void> any_spread, Span columns, const Traffic<V>& traffic) {
  if (columns.end <= columns.begin) return;
  const auto typed = [](Tile<void> tile) {
    return Tile<T>{static_cast<const T*>(tile.data), tile.stride, tile.count};
  };
  const Tile<T> read = typed(any_read), spread = typed(any_spread);
  const Span rest = {columns.end - (columns.end - columns.begin) % kLanes<V>, columns.end};
  if (rest.begin < rest.end) exchange_rest(read, spread, rest, traffic);
  columns.end = rest.begin;
  if (read.count == spread.count) {
    if (read.data == spread.data)
      return exchange_tiles<Work::kBothOnOneTile>(read, spread, columns, traffic);
    // Widening bounds the rarer types, so they gain nothing from sharing a loop.
    if constexpr (std::is_floating_point_v<T> || sizeof(V) == sizeof(float))
      return exchange_tiles<Work::kBoth>(read, spread, columns, traffic);
  }
  exchange_tiles<Work::kRead>(read, read, columns, traffic);
  exchange_tiles<Work::kSpread>(spread, spread, columns, traffic);
}

}  // namespace
}  // namespace opamp::kernels

// Tiles of bytes times rounded vectors, in exact integer arithmetic.
#pragma once

#include "simd_bytes.hpp"

namespace opamp::kernels {
namespace {

constexpr Index kQuads = kByteTileRows / kQuad;
// One half of a RoundedColumns.
constexpr Index kHalf = kRoundedColumns / 2;
constexpr Index kIntLanes = kLanes<std::int32_t>;

// A vector's weights, with every lane the same.
struct SpreadWeights {
  SpreadWeights() = default;
  explicit SpreadWeights(const RoundedWeights& weights)
      : raised(broadcast(weights.raised)), unit(broadcast(weights.unit)) {
    for (Index q = 0; q < kQuads; ++q) {
      digits[q] = broadcast(load_bytes<std::int32_t>(weights.digits + q * kQuad));
    }
    for (Index q = 0; q < 2; ++q)
      scales[q] = broadcast(load_bytes<std::int32_t>(weights.scales + 2 * q));
  }

  Ints digits[kQuads], scales[2], raised;
  Vector<float> unit;
};

inline Ints load_square(ByteTile tile, Index quad, Index column) {
  return load_bytes<Ints>(tile.data + quad * tile.stride + kQuad * column);
}

// Adds the transposed product of one vector of columns.
template <int Width>
[[gnu::always_inline]] inline void spread_columns(ByteTile tile, Index j,
                                                  const SpreadWeights* weights, float* sums,
                                                  Index stride) {
  Ints entries[kQuads];
  OPAMP_UNROLL for (Index q = 0; q < kQuads; ++q) entries[q] = load_square(tile, q, j);
  OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
    const SpreadWeights& own = weights[v];
    Ints total = -own.raised;
    OPAMP_UNROLL for (Index q = 0; q < 2; ++q) {
      total = add_products(total, entries[q], own.digits[q], entries[q + 2], own.digits[q + 2],
                           own.scales[q]);
    }
    float* at = sums + v * stride + j;
    store(at, load<float>(at) + __builtin_convertvector(total, Vector<float>) * own.unit);
  }
}

// Adds the product of the columns from j + offset on, with their partners in the other half.
// Lane 4g + r of a total belongs to row r of its quad.
template <int Width>
[[gnu::always_inline]] inline void dot_columns(ByteTile tile, Index j, Index offset,
                                               const RoundedColumns* x, Index stride,
                                               Ints (&totals)[kQuads][Width]) {
  Ints first[Width], second[Width], scales[Width];
  OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
    first[v] = load_fourfold(x[v * stride].digits + offset);
    second[v] = load_fourfold(x[v * stride].digits + kHalf + offset);
    scales[v] = load_fourfold(x[v * stride].scales + offset / 2);
  }
  OPAMP_UNROLL for (Index q = 0; q < kQuads; ++q) {
    const Ints left = transpose_squares(load_square(tile, q, j + offset));
    const Ints right = transpose_squares(load_square(tile, q, j + kHalf + offset));
    OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
      totals[q][v] = add_products(totals[q][v], left, first[v], right, second[v], scales[v]);
    }
  }
}

template <int Width>
[[gnu::always_inline]] inline void flush(const Ints (&totals)[kQuads][Width], double* dots) {
  OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
    OPAMP_UNROLL for (Index q = 0; q < kQuads; ++q)
        add_folded(dots + v * kByteTileRows + q * kQuad, totals[q][v]);
  }
}

// `columns` holds whole RoundedColumns.
template <int Width, bool Reads, bool Spreads>
[[gnu::noinline]] void exchange_byte_group(ByteTile read, ByteTile spread, Span columns,
                                           const ByteTraffic& traffic) {
  // A lane gains under 2²⁴ from each vector of columns, and holds 2³¹.
  constexpr Index kSafeColumns = 128 * 2 * kIntLanes;
  const ByteTraffic own = traffic;  // A copy cannot be changed by the stores.
  const ByteTile fetched = Reads ? read : spread;
  SpreadWeights weights[Width];
  for (int v = 0; v < Width && Spreads; ++v) weights[v] = SpreadWeights(own.weights[v]);
  for (Index left = columns.begin; left < columns.end; left += kSafeColumns) {
    const Index right = left + kSafeColumns < columns.end ? left + kSafeColumns : columns.end;
    const RoundedColumns* x = own.x + left / kRoundedColumns;
    Ints totals[kQuads][Width] = {};
    for (Index j = left; j < right; j += kRoundedColumns, ++x) {
      OPAMP_UNROLL for (Index line = 0; line < 2 * kQuads; ++line) {
        prefetch<3>(fetched.data + line / 2 * fetched.stride + kQuad * j,
                    kBytesAhead + line % 2 * kLineBytes);
      }
      OPAMP_UNROLL for (Index offset = 0; offset < kHalf; offset += kIntLanes) {
        if constexpr (Reads) dot_columns(read, j, offset, x, own.stride / kRoundedColumns, totals);
        if constexpr (Spreads) {
          spread_columns<Width>(spread, j + offset, weights, own.sums, own.stride);
          spread_columns<Width>(spread, j + kHalf + offset, weights, own.sums, own.stride);
        }
      }
    }
    if constexpr (Reads) flush(totals, own.dots);
  }
}

// The same for one vector, and the one half of a RoundedColumns that begins at column j.
void exchange_half(ByteTile read, ByteTile spread, Index j, const ByteTraffic& traffic) {
  if (spread.data) {
    const SpreadWeights weights(*traffic.weights);
    for (Index at = j; at < j + kHalf; at += kIntLanes)
      spread_columns<1>(spread, at, &weights, traffic.sums, 0);
  }
  if (!read.data) return;
  const RoundedColumns& x = traffic.x[j / kRoundedColumns];
  Ints totals[kQuads][1] = {};
  for (Index offset = 0; offset < kHalf; offset += kIntLanes) {
    const Ints digits = load_fourfold(x.digits + j % kRoundedColumns + offset);
    const Ints scales = load_fourfold(x.scales + offset / 2);
    OPAMP_UNROLL for (Index q = 0; q < kQuads; ++q) {
      const Ints entries = transpose_squares(load_square(read, q, j + offset));
      totals[q][0] = add_products(totals[q][0], entries, digits, Ints{}, Ints{}, scales);
    }
  }
  flush(totals, traffic.dots);
}

inline ByteTraffic vectors_of(const ByteTraffic& all, Index begin, Index end) {
  return {all.x + begin * all.stride / kRoundedColumns,
          all.sums + begin * all.stride,
          all.stride,
          end - begin,
          all.dots + begin * kByteTileRows,
          all.weights + begin};
}

template <int Width>
void exchange_byte_vectors(ByteTile read, ByteTile spread, Span columns,
                           const ByteTraffic& traffic) {
  if constexpr (Width > 1) {
    if (traffic.width < Width)
      return exchange_byte_vectors<Width - 1>(read, spread, columns, traffic);
  }
  if (!spread.data) return exchange_byte_group<Width, true, false>(read, spread, columns, traffic);
  if (!read.data) return exchange_byte_group<Width, false, true>(read, spread, columns, traffic);
  exchange_byte_group<Width, true, true>(read, spread, columns, traffic);
}

void exchange_bytes(ByteTile read, ByteTile spread, Span columns, const ByteTraffic& traffic) {
  if (columns.end <= columns.begin || !(read.data || spread.data)) return;
  const Span whole = {columns.begin + columns.begin % kRoundedColumns,
                      columns.end - columns.end % kRoundedColumns};
  // Each vector takes seven registers.
  constexpr int kWidth = kRegisters == 16 ? 3 : 4;
  for (Index begin = 0, end; begin < traffic.width; begin = end) {
    // A last group of one vector would wait on its loads.
    const Index left = traffic.width - begin;
    end = begin + (left <= kWidth ? left : left == kWidth + 1 ? kWidth - 1 : kWidth);
    exchange_byte_vectors<kWidth>(read, spread, whole, vectors_of(traffic, begin, end));
  }
  for (Index v = 0; v < traffic.width; ++v) {
    if (columns.begin < whole.begin)
      exchange_half(read, spread, columns.begin, vectors_of(traffic, v, v + 1));
    if (whole.end < columns.end)
      exchange_half(read, spread, whole.end, vectors_of(traffic, v, v + 1));
  }
}

}  // namespace
}  // namespace opamp::kernels

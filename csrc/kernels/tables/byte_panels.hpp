// A panel of a table's narrow copy times vectors of 16-bit digits, in exact integer arithmetic.
#pragma once

#include "fetcher.hpp"
#include "simd_words.hpp"

namespace opamp::kernels {
namespace {

// A pair of rows has a cache line for each group of columns.
constexpr Index kGroupBytes = 2 * kGroupColumns;
static_assert(kGroupBytes == kLineBytes);
// Two sums for each vector, and room to unpack the bytes.
constexpr int kByteGroup = kRegisters == 16 ? 5 : 8;

inline Index chunk_columns(Index left, Index columns) {
  return columns - left < kChunkColumns ? columns - left : kChunkColumns;
}

[[gnu::always_inline]] inline void add_both(Ints& first_total, Ints& second_total, Ints first,
                                            Ints second, Ints digits) {
  pin(digits);
  first_total = add_word_products(first_total, first, digits);
  pin(first_total);
  second_total = add_word_products(second_total, second, digits);
  pin(second_total);
}

template <int Width>
[[gnu::noinline]] void dot_chunk(const std::uint8_t* chunk, Index columns, ByteVectors x,
                                 Index stride, double* dots, Fetcher& shared) {
  Fetcher fetch = shared;
  for (Index pair = 0; pair < kPairsPerPanel; ++pair, chunk += 2 * columns) {
    Ints totals[2][Width] = {};
    for (Index j = 0; j < columns; j += kGroupColumns) {
      fetch();
      OPAMP_UNROLL for (Index at = 0; at < kGroupColumns; at += kLanes<std::int16_t>) {
        Ints bytes = load_bytes<Ints>(chunk + 2 * (j + at));
        pin(bytes);
        const Ints upper = alternate_bytes<0>(bytes), lower = alternate_bytes<1>(bytes);
        OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
          add_both(totals[0][v], totals[1][v], upper, lower,
                   load_bytes<Ints>(x.digits + v * stride + j + at));
        }
      }
    }
    OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
      OPAMP_UNROLL for (int r = 0; r < 2; ++r) {
        const std::int32_t total = sum_lanes<std::int32_t>(totals[r][v]) - x.scales[v].raised;
        dots[v * kMostPanelRows + 2 * pair + r] += total * x.scales[v].unit;
      }
    }
  }
  shared = fetch;
}

void dot_bytes(const std::uint8_t* panel, Index columns, ByteVectors x, Index width, double* dots,
               Lookahead next) {
  Fetcher fetch(next, columns / kGroupColumns * kPairsPerPanel * count_groups(width, kByteGroup));
  for (Index left = 0; left < columns; left += kChunkColumns, x.scales += width) {
    for_each_group<kByteGroup>(width, [&](auto count, Index first) {
      dot_chunk<count>(panel + left * kMostPanelRows, chunk_columns(left, columns),
                       {x.digits + first * columns + left, x.scales + first}, columns,
                       dots + first * kMostPanelRows, fetch);
    });
  }
}

struct WordWeights {
  std::int16_t digits[kMostPanelRows];
  std::int32_t raised;
  float unit;
};

inline WordWeights round_to_words(const double* weights) {
  Vector<double> sizes = {};
  for (Index r = 0; r < kMostPanelRows; r += kLanes<double>)
    sizes = larger(magnitude(load<double>(weights + r)), sizes);
  // Weights below float's range count as zero, and NaN spreads to the products through the unit.
  constexpr double kLeast = 1e-36;
  const double unit = larger(largest_lane(sizes) / kLargestDigit, kLeast), per_unit = 1 / unit;
  WordWeights rounded;
  std::int32_t total = 0;
  for (Index r = 0; r < kMostPanelRows; ++r) {
    // Adding 1.5 × 2⁵² leaves the nearest integer in the low bits.
    const double shifted = weights[r] * per_unit + 0x1.8p52;
    total += rounded.digits[r] = std::int16_t(load_bytes<std::int64_t>(&shifted));
  }
  rounded.raised = kByteBias * total;
  rounded.unit = float(unit);
  return rounded;
}

template <int Width>
[[gnu::noinline]] void spread_chunk(const std::uint8_t* chunk, Index columns,
                                    const WordWeights* weights, float* sums, Index stride,
                                    Fetcher& shared) {
  // With this many pairs to a fetch, there is one for each line.
  constexpr Index kPairsPerFetch = kGroupBytes / kVectorBytes;
  Fetcher fetch = shared;
  for (Index at = 0; at < 2 * columns; at += kVectorBytes) {
    Ints totals[2][Width];
    OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
      totals[0][v] = totals[1][v] = broadcast(-weights[v].raised);
    }
    for (Index first = 0; first < kPairsPerPanel; first += kPairsPerFetch) {
      fetch();
      OPAMP_UNROLL for (Index offset = 0; offset < kPairsPerFetch; ++offset) {
        const Index pair = first + offset;
        const Ints bytes = load_bytes<Ints>(chunk + pair * 2 * columns + at);
        const Ints left = adjacent_bytes<0>(bytes), right = adjacent_bytes<1>(bytes);
        OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
          add_both(totals[0][v], totals[1][v], left, right,
                   broadcast(load_bytes<std::int32_t>(weights[v].digits + 2 * pair)));
        }
      }
    }
    float* column = sums + at / kGroupBytes * kGroupColumns + at % kGroupBytes / 4;
    OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
      OPAMP_UNROLL for (int half = 0; half < 2; ++half) {
        float* out = column + v * stride + half * (kGroupColumns / 2);
        const auto total = __builtin_convertvector(totals[half][v], Vector<float>);
        store(out, load<float>(out) + total * weights[v].unit);
      }
    }
  }
  shared = fetch;
}

void spread_bytes(const std::uint8_t* panel, Index columns, const double* weights, float* sums,
                  Index width, Lookahead next) {
  Fetcher fetch(next, columns / kGroupColumns * kPairsPerPanel * count_groups(width, kByteGroup));
  for_each_group<kByteGroup>(width, [&](auto count, Index first) {
    WordWeights rounded[count];
    for (int v = 0; v < count; ++v)
      rounded[v] = round_to_words(weights + (first + v) * kMostPanelRows);
    for (Index left = 0; left < columns; left += kChunkColumns) {
      spread_chunk<count>(panel + left * kMostPanelRows, chunk_columns(left, columns), rounded,
                          sums + first * columns + left, columns, fetch);
    }
  });
}

void pack_pair(const RowToPack* given, const std::uint32_t* column_keys, Index columns, Index pair,
               std::uint8_t* panel, Lookahead next) {
  using Words = Vector<std::uint32_t>;
  // From 256 to 512 a float has 15 bits of fraction, and the byte next above them.
  constexpr float kFixedPoint = 256 + kByteBias;
  constexpr int kFraction = 15, kFetchesPerGroup = 8;
  const RowToPack rows[] = {given[0], given[1]};
  Fetcher fetch(next, columns / kGroupColumns * kFetchesPerGroup);
  for (Index left = 0; left < columns; left += kChunkColumns) {
    const Index count = chunk_columns(left, columns);
    std::uint8_t* out = panel + left * kMostPanelRows + pair * 2 * count;
    for (Index group = left; group < left + count; group += kGroupColumns) {
      OPAMP_UNROLL for (int line = 0; line < kFetchesPerGroup; ++line) fetch();
      OPAMP_UNROLL for (Index lane = 0; lane < kGroupColumns / 2; lane += kLanes<float>) {
        Words bytes = {};
        OPAMP_UNROLL for (int place = 0; place < 4; ++place) {
          const RowToPack& row = rows[place % 2];
          const Index j = group + lane + place / 2 * (kGroupColumns / 2);
          const Words levels = (Words)(load<float>(row.entries + j) * row.factor + kFixedPoint) +
                               (load_bytes<Words>(column_keys + j) * row.key >> (32 - kFraction));
          const Words moved = 8 * place < kFraction ? levels >> ((kFraction - 8 * place) & 31)
                                                    : levels << ((8 * place - kFraction) & 31);
          bytes |= moved & 255u << 8 * place;
        }
        __builtin_memcpy(out, &bytes, sizeof bytes);
        out += sizeof bytes;
      }
    }
  }
}

}  // namespace
}  // namespace opamp::kernels

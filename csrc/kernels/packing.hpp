// Rounding rows to bytes.
#pragma once

#include "simd_loads.hpp"

namespace opamp::kernels {
namespace {

// Reads the last, partial vector of a row, padded with zeros.
template <class T>
Vector<double> load_rest(const T* row, Index count) {
  Vector<double> rest = {};
  for (Index k = 0; k < count; ++k) rest[k] = row[k];
  return rest;
}

template <class T>
ClippedScan scan_within(const T* row, Index columns, double bound) {
  Vector<double> squares = {}, largest = {};
  Vector<std::int64_t> beyond = {};
  const auto add = [&](Vector<double> entries) {
    const auto within = magnitude(entries) <= bound;
    const Vector<double> kept = within ? magnitude(entries) : Vector<double>{};
    squares += kept * kept;
    largest = larger(kept, largest);
    beyond = within ? beyond : beyond + 1;
  };
  Index j = 0;
  for (; j + kLanes<double> <= columns; j += kLanes<double>) add(load<double>(row + j));
  add(load_rest(row + j, columns - j));
  return {sum_lanes<double>(squares), largest_lane(largest), sum_lanes<std::int64_t>(beyond)};
}

template <class T>
void quantise(const T* row, Index columns, double factor, double bound, std::int8_t* out) {
  const auto scaled = [&](Vector<double> entries) {
    return magnitude(entries) <= bound ? entries * factor : Vector<double>{};
  };
  Index j = 0;
  for (; j + kLanes<double> <= columns; j += kLanes<double>) {
    store_rounded(out + j, scaled(load<double>(row + j)));
  }
  std::int8_t rest[kLanes<double>];
  store_rounded(rest, scaled(load_rest(row + j, columns - j)));
  for (Index k = j; k < columns; ++k) out[k] = rest[k - j];
}

template <class T>
Index find_beyond(const T* row, Span columns, double bound) {
  constexpr Index kStretch = 8 * kLanes<double>;
  Index j = columns.begin;
  for (; j + kStretch <= columns.end; j += kStretch) {
    Vector<double> largest = {};
    OPAMP_UNROLL for (Index k = 0; k < kStretch; k += kLanes<double>) {
      largest = larger(magnitude(load<double>(row + j + k)), largest);
    }
    if (largest_lane(largest) > bound) break;
  }
  while (j < columns.end && !(__builtin_fabs(double(row[j])) > bound)) ++j;
  return j;
}

// Writes one vector of a quad's columns at a time.
class QuadRounder {
  using Longs = Vector<std::uint64_t>;
  using Words = Vector<std::uint32_t>;

 public:
  explicit QuadRounder(const QuadRounding& rounding)
      : column_keys_(rounding.column_keys), out_(rounding.out) {
    for (int r = 0; r < kQuad; ++r) {
      factors_[r] = broadcast(rounding.factors[r]);
      row_keys_[r] = (Words)broadcast(rounding.row_keys[r]);
    }
  }

  void operator()(Index j, const Vector<double>* entries) const {
    // Adding 1.5 × 2²⁰ leaves the fraction in the low 32 bits, and the byte next above them.
    constexpr double kFixedPoint = 0x1.8p20 + kByteBias;
    const Words keys = load_bytes<Words>(column_keys_ + j);
    Longs quads = {};
    OPAMP_UNROLL for (int r = 0; r < kQuad; ++r) {
      const Longs levels =
          (Longs)(entries[r] * factors_[r] + kFixedPoint) + (Longs)(keys * row_keys_[r]);
      quads |= levels >> (32 - 8 * r) & std::uint64_t{255} << 8 * r;
    }
    const auto bytes = __builtin_convertvector(quads, Vector<std::uint32_t, kVectorBytes / 2>);
    __builtin_memcpy(out_ + kQuad * j, &bytes, sizeof bytes);
  }

 private:
  Vector<double> factors_[kQuad];
  Words row_keys_[kQuad];
  const std::uint64_t* column_keys_;
  std::uint8_t* out_;
};

template <class T>
void round_quad(Tile<T> tile, Index columns, const QuadRounding& rounding) {
  const QuadRounder round(rounding);
  for (Index j = 0; j < columns; j += kLanes<double>) {
    Vector<double> entries[kQuad];
    for (int r = 0; r < kQuad; ++r) entries[r] = load<double>(tile.data + r * tile.stride + j);
    round(j, entries);
  }
}

}  // namespace
}  // namespace opamp::kernels

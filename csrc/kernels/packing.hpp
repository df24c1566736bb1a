// Rounding a row to bytes.
#pragma once

#include "simd.hpp"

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

}  // namespace
}  // namespace opamp::kernels

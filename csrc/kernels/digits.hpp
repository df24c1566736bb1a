// Rounding vectors to the digits and scales that the integer kernels take.
#pragma once

#include "simd.hpp"

namespace opamp::kernels {
namespace {

// Returns the largest size of a value, or infinity if one is not finite.
inline float largest_size(const float* values, Index count) {
  // Sizes are in the order of their bits, which the compiler can compare many at a time.
  constexpr std::int32_t kSizeBits = 0x7fffffff, kInfinityBits = 0x7f800000;
  std::int32_t largest = 0;
  for (Index k = 0; k < count; ++k)
    largest = larger(load_bytes<std::int32_t>(values + k) & kSizeBits, largest);
  largest = largest < kInfinityBits ? largest : kInfinityBits;
  return load_bytes<float>(&largest);
}

// Rounds two halves of `Half` values each. A pair and its partner in the other half share a scale.
// Sets totals[h] to the sum of half h, in units.
template <int Half>
inline void round_halves(const float* values, float per_unit, std::int8_t* digits,
                         std::int16_t* scales, std::int32_t* totals) {
  constexpr int kBytes = 4 * Half < kVectorBytes ? 4 * Half : kVectorBytes;
  using Floats = Vector<float, kBytes>;
  using Whole = Vector<std::int32_t, kBytes>;
  using Pairs = Vector<std::uint64_t, kBytes>;
  const auto with_neighbours = [](Floats lanes) {
    return lanes + (Floats)((Pairs)lanes << 32 | (Pairs)lanes >> 32);
  };
  std::int32_t wide_digits[2 * Half], wide_scales[Half];
  Whole sums[2] = {};
  for (int k = 0; k < Half; k += kBytes / 4) {
    const Floats halves[] = {load_bytes<Floats>(values + k) * per_unit,
                             load_bytes<Floats>(values + Half + k) * per_unit};
    const Floats above = with_neighbours(larger(halves[0], Floats{}) + larger(halves[1], Floats{}));
    const Floats below =
        with_neighbours(larger(-halves[0], Floats{}) + larger(-halves[1], Floats{}));
    const Whole scale =
        __builtin_convertvector(larger(above, below) * (1.0f / kDigitBudget), Whole) + 1;
    const Floats factor = 1.0f / __builtin_convertvector(scale, Floats);
    __builtin_memcpy(wide_scales + k, &scale, kBytes);
    for (int half = 0; half < 2; ++half) {
      // Conversion drops the fraction, which rounds down only what is positive.
      const Whole rounded = __builtin_convertvector(halves[half] * factor + 128.5f, Whole) - 128;
      __builtin_memcpy(wide_digits + half * Half + k, &rounded, kBytes);
      sums[half] += rounded * scale;
    }
  }
  for (int k = 0; k < 2 * Half; ++k) digits[k] = std::int8_t(wide_digits[k]);
  for (int k = 0; k < Half / 2; ++k) scales[k] = std::int16_t(wide_scales[2 * k]);
  for (int half = 0; half < 2; ++half) totals[half] = sum_lanes<std::int32_t, kBytes>(sums[half]);
}

void round_columns(const float* values, Index count, float per_unit, RoundedColumns* out,
                   double* raised) {
  for (Index k = 0; k < count; ++k, raised += 2) {
    std::int32_t totals[2];
    round_halves<kRoundedColumns / 2>(values + k * kRoundedColumns, per_unit, out[k].digits,
                                      out[k].scales, totals);
    raised[1] = raised[0] + kByteBias * totals[0];
    raised[2] = raised[1] + kByteBias * totals[1];
  }
}

// Infinity spreads to the products, as it would in floats.
inline float unit_for(const float* values, Index count) {
  constexpr float kMargin = 1.0001f, kLeast = 1e-34f;
  return larger(largest_size(values, count) * (kMargin / kLargestInUnits), kLeast);
}

void round_weights(const float* values, RoundedWeights& out) {
  out.unit = unit_for(values, kByteTileRows);
  if (out.unit == __builtin_inff()) return;
  std::int32_t totals[2];
  round_halves<kByteTileRows / 2>(values, 1 / out.unit, out.digits, out.scales, totals);
  out.raised = kByteBias * (totals[0] + totals[1]);
}

}  // namespace
}  // namespace opamp::kernels

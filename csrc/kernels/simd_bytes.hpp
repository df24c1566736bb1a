// Vectors of bytes, four to a lane.
#pragma once

#include "simd_loads.hpp"

namespace opamp::kernels {
namespace {

using Ints = Vector<std::int32_t>;

// The sum of the products of each two neighbouring bytes, unsigned by signed. It must fit 16 bits.
inline Vector<std::int16_t> multiply_pairs(Ints bytes, Ints digits) {
  using Shorts = Vector<std::int16_t>;
#if defined(OPAMP_X86)
  return (Shorts)OPAMP_X86(maddubs_epi16, (Native)bytes, (Native)digits);
#else
  using Unsigned = Vector<std::uint16_t>;
  return (Shorts)((Unsigned)bytes & 255) * ((Shorts)((Unsigned)digits << 8) >> 8) +
         (Shorts)((Unsigned)bytes >> 8) * ((Shorts)digits >> 8);
#endif
}

// Each lane has two 16-bit scales s. With p the pairs' products of both sets of bytes and digits,
// it gains s₀p₀ + s₁p₁. Each p must fit 16 bits.
inline Ints add_products(Ints total, Ints bytes, Ints digits, Ints more_bytes, Ints more_digits,
                         Ints scales) {
  const auto pairs = multiply_pairs(bytes, digits) + multiply_pairs(more_bytes, more_digits);
#if defined(__AVX512VNNI__)
  return (Ints)_mm512_dpwssd_epi32((Native)total, (Native)pairs, (Native)scales);
#elif defined(OPAMP_X86)
  return total + (Ints)OPAMP_X86(madd_epi16, (Native)pairs, (Native)scales);
#elif defined(__SSE2__)
  return total + (Ints)_mm_madd_epi16((__m128i)pairs, (__m128i)scales);
#else
  const Ints lower = (Ints)((Vector<std::uint32_t>)pairs << 16) >> 16;
  return total + lower * (scales & 0xffff) + ((Ints)pairs >> 16) * (scales >> 16);
#endif
}

// Transposes each 16 bytes as a square.
inline Ints transpose_squares(Ints bytes) {
  [[maybe_unused]] Ints order;
  for (int lane = 0; lane < kLanes<std::int32_t>; ++lane)
    order[lane] = 0x0c080400 + 0x01010101 * (lane % 4);
#if defined(OPAMP_X86)
  return (Ints)OPAMP_X86(shuffle_epi8, (Native)bytes, (Native)order);
#elif defined(__SSE2__)
  const auto zip_halves = [](__m128i all) {
    return _mm_unpacklo_epi8(all, _mm_unpackhi_epi64(all, all));
  };
  return (Ints)zip_halves(zip_halves((__m128i)bytes));
#elif defined(__aarch64__)
  return (Ints)vqtbl1q_u8((uint8x16_t)bytes, (uint8x16_t)order);
#else
  Vector<std::uint8_t> turned;
  for (int k = 0; k < 16; ++k) turned[k] = ((Vector<std::uint8_t>)bytes)[k % 4 * 4 + k / 4];
  return (Ints)turned;
#endif
}

// Reads a quarter of a vector, and repeats each lane four times.
inline Ints load_fourfold(const void* from) {
  [[maybe_unused]] Ints order;
  for (int lane = 0; lane < kLanes<std::int32_t>; ++lane) order[lane] = lane / 4;
#if defined(__AVX512F__)
  return (Ints)_mm512_permutevar_ps(_mm512_broadcast_f32x4(load_bytes<__m128>(from)),
                                    (Native)order);
#elif defined(__AVX2__)
  return (Ints)_mm256_permutevar_ps((__m256)_mm256_set1_epi64x(load_bytes<long long>(from)),
                                    (Native)order);
#else
  return broadcast(load_bytes<std::int32_t>(from));
#endif
}

// sums[r] += every fourth lane from r on. Doubles hold such integers exactly.
inline void add_folded(double* sums, Ints lanes) {
  using Four = Vector<double, 32>;
  Vector<std::int32_t, 16> quads[kVectorBytes / 16];
  __builtin_memcpy(quads, &lanes, sizeof lanes);
  Four total;
  __builtin_memcpy(&total, sums, sizeof total);
  for (const auto& quad : quads) total += __builtin_convertvector(quad, Four);
  __builtin_memcpy(sums, &total, sizeof total);
}

}  // namespace
}  // namespace opamp::kernels

// Vectors of 16-bit words, two to a lane, and of genotypes.
#pragma once

#include "../simd_bytes.hpp"
#include "table_kernels.hpp"

namespace opamp::kernels {
namespace {

// Each lane gains the products of its two words. `bytes` holds no word above 255.
inline Ints add_word_products(Ints total, Ints bytes, Ints digits) {
#if defined(__AVX512VNNI__)
  return (Ints)_mm512_dpwssd_epi32((Native)total, (Native)bytes, (Native)digits);
#elif defined(OPAMP_X86)
  return total + (Ints)OPAMP_X86(madd_epi16, (Native)bytes, (Native)digits);
#elif defined(__SSE2__)
  return total + (Ints)_mm_madd_epi16((__m128i)bytes, (__m128i)digits);
#elif defined(__aarch64__)
  const int16x8_t left = (int16x8_t)bytes, right = (int16x8_t)digits;
  return total + (Ints)vpaddq_s32(vmull_s16(vget_low_s16(left), vget_low_s16(right)),
                                  vmull_high_s16(left, right));
#else
  const Ints lower = (Ints)((Vector<std::uint32_t>)digits << 16) >> 16;
  return total + (bytes & 0xffff) * lower + (bytes >> 16) * (digits >> 16);
#endif
}

// Bytes 0 and 2 of each lane as words, or bytes 1 and 3.
template <int Which>
inline Ints alternate_bytes(Ints lanes) {
  const auto words = (Vector<std::uint16_t>)lanes;
  return (Ints)(Which == 0 ? words & 255 : words >> 8);
}

// Bytes 0 and 1 of each lane as words, or bytes 2 and 3.
template <int Which>
inline Ints adjacent_bytes(Ints lanes) {
#if defined(OPAMP_X86) || defined(__aarch64__)
  // An index with its top bit set gives zero.
  Vector<std::uint32_t> order;
  for (int lane = 0; lane < kLanes<std::int32_t>; ++lane)
    order[lane] = 0x80018000u + 0x00010001u * (lane % 4 * 4 + 2 * Which);
#endif
#if defined(OPAMP_X86)
  return (Ints)OPAMP_X86(shuffle_epi8, (Native)lanes, (Native)order);
#elif defined(__aarch64__)
  return (Ints)vqtbl1q_u8((uint8x16_t)lanes, (uint8x16_t)order);
#else
  const Ints half = lanes >> 16 * Which;
  return (half & 255) | (half & 0xff00) << 8;
#endif
}

// The levels of as many genotypes as a vector has floats. It reads four bytes.
inline Vector<float> decode_genotypes(const std::uint8_t* bytes, const float* levels) {
#if defined(OPAMP_X86) || defined(__aarch64__)
  Vector<std::uint32_t> shifts;
  for (int lane = 0; lane < kLanes<float>; ++lane) shifts[lane] = 2 * lane;
  const auto codes = broadcast(load_bytes<std::uint32_t>(bytes)) >> shifts;
#endif
#if defined(__AVX512F__)
  return (Vector<float>)_mm512_permutevar_ps(_mm512_broadcast_f32x4(load_bytes<__m128>(levels)),
                                             (Native)codes);
#elif defined(__AVX2__)
  return _mm256_permutevar_ps(_mm256_broadcast_ps(reinterpret_cast<const __m128*>(levels)),
                              (Native)codes);
#elif defined(__aarch64__)
  return (Vector<float>)vqtbl1q_u8(load_bytes<uint8x16_t>(levels),
                                   (uint8x16_t)((codes & 3) * 0x04040404 + 0x03020100));
#else
  const unsigned codes = *bytes;
  return Vector<float>{levels[codes & 3], levels[codes >> 2 & 3], levels[codes >> 4 & 3],
                       levels[codes >> 6]};
#endif
}

}  // namespace
}  // namespace opamp::kernels

// Entries of every type, widened on their way into a register.
#pragma once

#include <type_traits>

#include "simd.hpp"

namespace opamp::kernels {
namespace {

// NumPy's boolean, for which any byte but zero is true.
struct Flag {
  std::uint8_t bits;

  operator double() const { return bits != 0; }
};

// IEEE's binary16.
struct Half {
  std::uint16_t bits;

  operator double() const {
    const std::uint64_t size = bits & 0x7fff;
    // A subnormal one counts steps, and the largest exponent stays the largest.
    const std::uint64_t bias = size < 0x7c00 ? 1023 - 15 : 2047 - 31,
                        wide = (size << 42) + (bias << 52);
    const double value = size < 0x400 ? int(size) * 0x1p-24 : load_bytes<double>(&wide);
    return bits & 0x8000 ? -value : value;
  }
};

#if defined(OPAMP_X86)
// As many entries as a vector has doubles, in the low bytes.
template <class T>
inline __m128i load_few(const T* from) {
  constexpr int kBytes = kLanes<double> * sizeof(T);
  if constexpr (kBytes == 4) {
    return _mm_cvtsi32_si128(load_bytes<int>(from));
  } else if constexpr (kBytes == 8) {
    return _mm_cvtsi64_si128(load_bytes<long long>(from));
  } else {
    return load_bytes<__m128i>(from);
  }
}

template <class T>
inline Vector<double> load_widened(const T* from) {
  const auto from_ints = [](NativeHalf ints) { return OPAMP_X86(cvtepi32_pd, ints); };
  if constexpr (std::is_same_v<T, Half>) {
    return OPAMP_X86(cvtps_pd, OPAMP_X86_HALF(cvtph_ps, load_few(from)));
  } else if constexpr (std::is_same_v<T, Flag>) {
    return from_ints(OPAMP_X86_HALF(cvtepu8_epi32, _mm_min_epu8(load_few(from), _mm_set1_epi8(1))));
  } else if constexpr (std::is_same_v<T, std::int8_t>) {
    return from_ints(OPAMP_X86_HALF(cvtepi8_epi32, load_few(from)));
  } else if constexpr (std::is_same_v<T, std::uint8_t>) {
    return from_ints(OPAMP_X86_HALF(cvtepu8_epi32, load_few(from)));
  } else if constexpr (std::is_same_v<T, std::int16_t>) {
    return from_ints(OPAMP_X86_HALF(cvtepi16_epi32, load_few(from)));
  } else if constexpr (std::is_same_v<T, std::uint16_t>) {
    return from_ints(OPAMP_X86_HALF(cvtepu16_epi32, load_few(from)));
  } else if constexpr (std::is_same_v<T, std::int32_t>) {
    return from_ints(load_bytes<NativeHalf>(from));
  } else if constexpr (std::is_same_v<T, std::uint32_t>) {
    const auto lowered = load_bytes<Vector<T, kVectorBytes / 2>>(from) ^ 0x80000000u;
    return from_ints((NativeHalf)lowered) + 0x1p31;
  } else {
    // Each half becomes the low bits of a double, so only their sum is rounded.
    constexpr std::uint64_t kSign = std::is_signed_v<T> ? 0x80000000 : 0;
    const auto bits = load_bytes<Vector<std::uint64_t>>(from);
    const auto high = (Vector<double>)(bits >> 32 ^ (0x4530000000000000 | kSign));
    const auto low = (Vector<double>)((bits & 0xffffffff) | 0x4330000000000000);
    return high - (0x1p84 + 0x1p52 + kSign * 0x1p32) + low;
  }
}
#else
template <class T>
inline Vector<double> load_widened(const T* from) {
  return Vector<double>{double(from[0]), double(from[1])};
}
#endif

// Reads one vector of V from entries of type T.
template <class V, class T>
inline Vector<V> load(const T* from) {
  if constexpr (std::is_same_v<T, V>) {
    return load_bytes<Vector<V>>(from);
  } else {
    return load_widened(from);
  }
}

template <>
inline Vector<double> load<double, float>(const float* from) {
#if defined(__AVX512F__)
  return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#elif defined(__SSE2__)
  return _mm_cvtps_pd(_mm_castsi128_ps(_mm_set_epi64x(0, load_bytes<long long>(from))));
#elif defined(__aarch64__)
  return vcvt_f64_f32(vld1_f32(from));
#else
  return Vector<double>{from[0], from[1]};
#endif
}

template <>
inline Vector<float> load<float, std::int8_t>(const std::int8_t* from) {
#if defined(__AVX512F__)
  return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(load_bytes<__m128i>(from)));
#elif defined(__AVX2__)
  return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_cvtsi64_si128(load_bytes<long long>(from))));
#elif defined(__SSE2__)
  __m128i bytes = _mm_cvtsi32_si128(load_bytes<int>(from));
  bytes = _mm_unpacklo_epi8(bytes, bytes);
  return _mm_cvtepi32_ps(_mm_srai_epi32(_mm_unpacklo_epi16(bytes, bytes), 24));
#elif defined(__aarch64__)
  const int8x8_t bytes = vcreate_s8(load_bytes<std::uint32_t>(from));
  return vcvtq_f32_s32(vmovl_s16(vget_low_s16(vmovl_s8(bytes))));
#else
  return Vector<float>{float(from[0]), float(from[1]), float(from[2]), float(from[3])};
#endif
}

}  // namespace
}  // namespace opamp::kernels

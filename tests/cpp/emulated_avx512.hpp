// Plain loops in place of the AVX-512 intrinsics that the kernels use, so that a CPU with AVX2 can
// test them. It is included ahead of every file, and the compiler is told not to emit AVX-512.
#pragma once

#include <cpuid.h>
#include <immintrin.h>

#include <cstdint>

// The dispatcher takes the CPU to have everything.
#define __builtin_cpu_supports(feature) true
#define __get_cpuid_count(leaf, subleaf, a, b, c, d) (*(a) = *(b) = *(c) = *(d) = ~0u | (leaf))

#if defined(EMULATE_AVX512)
#define __AVX512F__ 1
#if defined(EMULATE_VNNI)
#define __AVX512VNNI__ 1
#endif

namespace emulated {
namespace {

template <class T, int Count>
struct LanesOf {
  typedef T type __attribute__((vector_size(Count * sizeof(T))));
};

template <class T, int Count>
using Lanes = typename LanesOf<T, Count>::type;

// Lane k of the result is make(k).
template <class T, int Count, class Make>
Lanes<T, Count> generate(const Make& make) {
  Lanes<T, Count> lanes;
  for (int k = 0; k < Count; ++k) lanes[k] = static_cast<T>(make(k));
  return lanes;
}

template <class T, class Packed>
T lane(const Packed& packed, int k) {
  T value;
  __builtin_memcpy(&value, reinterpret_cast<const char*>(&packed) + k * sizeof(T), sizeof(T));
  return value;
}

template <class To, class From, int Count, int Filled = Count, class Packed>
Lanes<To, Count> convert(const Packed& from) {
  return generate<To, Count>([&](int k) { return k < Filled ? lane<From>(from, k) : From(); });
}

inline __m512i round_doubles(__m512d from) {
  return generate<long long, 8>([&](int k) { return _mm_cvtsd_si64(_mm_set_sd(from[k])); });
}

inline __m512 repeat_four(__m128 from) {
  return generate<float, 16>([&](int k) { return from[k % 4]; });
}

inline __m512i permute_fours(__m512 from, __m512i order) {
  return (__m512i)generate<int, 16>(
      [&](int k) { return lane<int>(from, k / 4 * 4 + (lane<int>(order, k) & 3)); });
}

// Many intrinsics do to each half what AVX2's do.
template <class Half>
__m512i by_halves(__m512i first, __m512i second, const Half& half) {
  const __m256i halves[] = {half(lane<__m256i>(first, 0), lane<__m256i>(second, 0)),
                            half(lane<__m256i>(first, 1), lane<__m256i>(second, 1))};
  return lane<__m512i>(halves, 0);
}

}  // namespace
}  // namespace emulated

#define BY_HALVES(name, first, second) \
  emulated::by_halves(first, second, [](__m256i a, __m256i b) { return _mm256_##name(a, b); })

#define _mm512_broadcast_f32x4 emulated::repeat_four
#define _mm512_cvtepi32_pd emulated::convert<double, std::int32_t, 8>
#define _mm512_cvtepi32_ps emulated::convert<float, std::int32_t, 16>
#define _mm512_cvtepi64_epi8(from) (__m128i) emulated::convert<char, std::int64_t, 16, 8>(from)
#define _mm512_cvtepi8_epi32 emulated::convert<std::int32_t, std::int8_t, 16>
#define _mm512_cvtpd_epi64 emulated::round_doubles
#define _mm512_cvtps_pd emulated::convert<double, float, 8>
#define _mm512_dpwssd_epi32(total, first, second) \
  BY_HALVES(add_epi32, total, BY_HALVES(madd_epi16, first, second))
#define _mm512_madd_epi16(first, second) BY_HALVES(madd_epi16, first, second)
#define _mm512_maddubs_epi16(first, second) BY_HALVES(maddubs_epi16, first, second)
#define _mm512_permutevar_ps emulated::permute_fours
#define _mm512_shuffle_epi8(first, second) BY_HALVES(shuffle_epi8, first, second)
#endif

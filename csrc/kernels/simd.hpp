// Vectors as wide as this translation unit's instruction set. Intrinsics appear only in the files
// named simd.
#pragma once

#if defined(__SSE2__)
// GCC 12 reports its own intrinsics' deliberately undefined operands.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#include "table.hpp"

namespace opamp::kernels {
// Internal linkage keeps the linker from sharing these between instruction sets.
namespace {

#if defined(__AVX512F__)
constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

// An intrinsic for a whole vector, and one for half of it.
#if defined(__AVX512F__)
#define OPAMP_X86(name, ...) _mm512_##name(__VA_ARGS__)
#define OPAMP_X86_HALF(name, ...) _mm256_##name(__VA_ARGS__)
using Native = __m512i;
using NativeHalf = __m256i;
#elif defined(__AVX2__)
#define OPAMP_X86(name, ...) _mm256_##name(__VA_ARGS__)
#define OPAMP_X86_HALF(name, ...) _mm_##name(__VA_ARGS__)
using Native = __m256i;
using NativeHalf = __m128i;
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
constexpr int kRegisters = 32;
#else
constexpr int kRegisters = 16;
#endif

// An array of vectors stays in registers only if every loop over it is unrolled.
#define OPAMP_UNROLL _Pragma("GCC unroll 8")

constexpr Index kLineBytes = 64;
// The hardware brings a stream as far as the second cache. Fetching it on from this far ahead
// keeps the arithmetic from waiting.
constexpr Index kBytesAhead = 512;

// An address to prefetch may lie beyond the matrix, where a pointer may not. A Locality of 2
// fetches into the second cache, and 3 into the first.
template <int Locality = 2>
inline void prefetch(const void* from, Index bytes) {
  const auto address = reinterpret_cast<std::uintptr_t>(from) + bytes;
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, Locality);
}

template <class V, int Bytes>
struct VectorType {
  typedef V type __attribute__((vector_size(Bytes)));
};

template <class V, int Bytes = kVectorBytes>
using Vector = typename VectorType<V, Bytes>::type;

template <class V>
constexpr Index kLanes = kVectorBytes / sizeof(V);

template <class Packed>
inline Packed load_bytes(const void* from) {
  Packed packed;
  __builtin_memcpy(&packed, from, sizeof packed);
  return packed;
}

// Rounds each lane to the nearest byte. A lane beyond ±127 gives any byte.
inline void store_rounded(std::int8_t* to, Vector<double> vector) {
#if defined(__AVX512F__)
  const __m128i bytes = _mm512_cvtepi64_epi8(_mm512_cvtpd_epi64(vector));
#elif defined(__SSE2__)
#if defined(__AVX2__)
  __m128i bytes = _mm256_cvtpd_epi32(vector);
#else
  __m128i bytes = _mm_cvtpd_epi32(vector);
#endif
  bytes = _mm_packs_epi32(bytes, bytes);
  bytes = _mm_packs_epi16(bytes, bytes);
#else
  // Adding 1.5 × 2⁵² leaves the nearest integer in the low bits.
  const auto bits = (Vector<std::int64_t>)(vector + 0x1.8p52);
  const std::int8_t bytes[] = {std::int8_t(bits[0]), std::int8_t(bits[1])};
#endif
  __builtin_memcpy(to, &bytes, kLanes<double>);
}

template <class V>
inline void store(V* to, Vector<V> vector) {
  __builtin_memcpy(to, &vector, sizeof vector);
}

// Holds a vector in a register here. A compiler that is free to reorder a long unrolled loop, or to
// load a value again for each use, runs out of registers or of loads.
template <class Packed>
[[gnu::always_inline]] inline void pin([[maybe_unused]] Packed& vector) {
#if defined(__AVX512BW__) || (defined(__SSE2__) && !defined(__AVX512F__))
  asm volatile("" : "+v"(vector));
#endif
}

// Subtracting zero leaves every value as it is, so the compiler emits a plain broadcast.
template <class V>
inline Vector<V> broadcast(V value) {
  return value - Vector<V>{};
}

// Adds the lanes in halves, which takes log₂ steps.
template <class V, int Bytes = kVectorBytes>
inline V sum_lanes(Vector<V, Bytes> vector) {
  if constexpr (Bytes == 2 * sizeof(V)) {
    return vector[0] + vector[1];
  } else {
    Vector<V, Bytes / 2> halves[2];
    __builtin_memcpy(halves, &vector, Bytes);
    return sum_lanes<V, Bytes / 2>(halves[0] + halves[1]);
  }
}

inline Vector<double> magnitude(Vector<double> vector) {
  return (Vector<double>)((Vector<std::int64_t>)vector & INT64_MAX);
}

template <class Value>
inline Value larger(Value first, Value second) {
  return first > second ? first : second;
}

inline double largest_lane(Vector<double> vector) {
  double largest = vector[0];
  for (Index lane = 1; lane < kLanes<double>; ++lane) largest = larger(vector[lane], largest);
  return largest;
}

}  // namespace
}  // namespace opamp::kernels

// A sparse row times a few vectors, whose entries lie side by side, one way or the other.
#pragma once

#include <type_traits>

#include "../simd.hpp"
#include "table_kernels.hpp"

namespace opamp::kernels {
namespace {

template <int Width, class V>
struct Lanes {
  static constexpr int kWhole = Width * sizeof(V);
  static constexpr int kBytes = kWhole < kVectorBytes ? kWhole : kVectorBytes;
  static constexpr int kStep = kBytes / sizeof(V), kParts = Width / kStep;
  using Part = std::conditional_t<Width == 1, V, Vector<V, kBytes>>;
};

inline bool is_outside(Index column, Index columns) {
  return static_cast<std::uint64_t>(column) >= static_cast<std::uint64_t>(columns);
}

template <int Width, class T, class I, class V>
bool dot_width(const SparseRow<T, I> row, const V* x, Index columns, V* out) {
  using L = Lanes<Width, V>;
  // Separate sums spare each addition the wait for the last.
  constexpr int kChains = L::kParts > 2 ? 2 : 4;
  typename L::Part sums[kChains][L::kParts] = {};
  const auto add = [&](Index k, typename L::Part* chain) {
    const Index column = row.columns[k];
    if (is_outside(column, columns)) return false;
    const V entry = static_cast<V>(row.values[k]);
    OPAMP_UNROLL for (int part = 0; part < L::kParts; ++part) {
      chain[part] += load_bytes<typename L::Part>(x + column * Width + part * L::kStep) * entry;
    }
    return true;
  };
  Index k = 0;
  for (; k + kChains <= row.count; k += kChains) {
    prefetch(row.values + k, row.ahead * Index{sizeof(T)});
    OPAMP_UNROLL for (int chain = 0; chain < kChains; ++chain) {
      if (!add(k + chain, sums[chain])) return false;
    }
  }
  for (; k < row.count; ++k) {
    if (!add(k, sums[0])) return false;
  }
  OPAMP_UNROLL for (int part = 0; part < L::kParts; ++part) {
    OPAMP_UNROLL for (int chain = 1; chain < kChains; ++chain) sums[0][part] += sums[chain][part];
    __builtin_memcpy(out + part * L::kStep, &sums[0][part], L::kBytes);
  }
  return true;
}

template <int Width, class T, class I, class V>
bool spread_width(const SparseRow<T, I> row, const V* weights, Index columns, V* sums) {
  using L = Lanes<Width, V>;
  typename L::Part own[L::kParts];
  __builtin_memcpy(own, weights, sizeof own);
  const auto add = [&](Index k) {
    const Index column = row.columns[k];
    if (is_outside(column, columns)) return false;
    const V entry = static_cast<V>(row.values[k]);
    OPAMP_UNROLL for (int part = 0; part < L::kParts; ++part) {
      V* at = sums + column * Width + part * L::kStep;
      const auto sum = load_bytes<typename L::Part>(at) + own[part] * entry;
      __builtin_memcpy(at, &sum, sizeof sum);
    }
    return true;
  };
  constexpr int kStep = 4;
  Index k = 0;
  for (; k + kStep <= row.count; k += kStep) {
    // The other direction fetches the values.
    prefetch(row.columns + k, row.ahead * Index{sizeof(I)});
    OPAMP_UNROLL for (int offset = 0; offset < kStep; ++offset) {
      if (!add(k + offset)) return false;
    }
  }
  for (; k < row.count; ++k) {
    if (!add(k)) return false;
  }
  return true;
}

template <class T, class I, class V>
bool dot_sparse(const SparseRow<T, I>& row, const V* x, Index columns, Index width, V* out) {
  if (width == 1) return dot_width<1>(row, x, columns, out);
  if (width == 2) return dot_width<2>(row, x, columns, out);
  if (width == 4) return dot_width<4>(row, x, columns, out);
  return dot_width<kGatherWidth>(row, x, columns, out);
}

template <class T, class I, class V>
bool spread_sparse(const SparseRow<T, I>& row, const V* weights, Index columns, Index width,
                   V* sums) {
  if (width == 1) return spread_width<1>(row, weights, columns, sums);
  if (width == 2) return spread_width<2>(row, weights, columns, sums);
  if (width == 4) return spread_width<4>(row, weights, columns, sums);
  return spread_width<kGatherWidth>(row, weights, columns, sums);
}

template <class I, class V>
constexpr SparseKernelsFor<I, V> sparse_kernels_in() {
  return {{dot_sparse<double, I, V>, spread_sparse<double, I, V>},
          {dot_sparse<float, I, V>, spread_sparse<float, I, V>}};
}

template <class I>
constexpr SparseSums<I> sparse_kernels() {
  return {sparse_kernels_in<I, double>(), sparse_kernels_in<I, float>()};
}

}  // namespace
}  // namespace opamp::kernels

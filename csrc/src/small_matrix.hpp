// Square matrices of a few rows, stored row after row. Nothing here allocates.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "opamp/views.hpp"

namespace opamp {

// Rotates a symmetric matrix to its eigenvalues by Jacobi's method. Row k of `vectors` is the
// eigenvector of matrix[k, k].
inline void diagonalise(double* matrix, Index size, double* vectors) {
  // Convergence is quadratic, so only NaN reaches this many rounds.
  constexpr int kMostRounds = 30;
  constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
  for (Index k = 0; k < size * size; ++k) vectors[k] = k % (size + 1) == 0;
  const auto rotate = [size](double* first, double* second, Index step, double cos, double sin) {
    for (Index k = 0; k < size * step; k += step) {
      const double a = first[k], b = second[k];
      first[k] = cos * a - sin * b;
      second[k] = sin * a + cos * b;
    }
  };
  bool rotated = true;
  for (int round = 0; rotated && round < kMostRounds; ++round) {
    rotated = false;
    for (Index p = 0; p < size; ++p) {
      for (Index q = p + 1; q < size; ++q) {
        const double off = matrix[p * size + q];
        const double first = matrix[p * size + p], second = matrix[q * size + q];
        if (std::abs(off) <= kEpsilon * (std::abs(first) + std::abs(second))) continue;
        const double ratio = (second - first) / (2 * off);
        const double tan =
            std::copysign(1, ratio) / (std::abs(ratio) + std::sqrt(1 + ratio * ratio));
        const double cos = 1 / std::sqrt(1 + tan * tan), sin = tan * cos;
        rotate(matrix + p, matrix + q, size, cos, sin);
        rotate(matrix + p * size, matrix + q * size, 1, cos, sin);
        rotate(vectors + p * size, vectors + q * size, 1, cos, sin);
        rotated = true;
      }
    }
  }
}

// out = matrix^(−1/2), for a positive definite matrix. It overwrites `matrix` and `scratch`.
inline void inverse_root(double* matrix, Index size, double* scratch, double* out) {
  diagonalise(matrix, size, scratch);
  std::fill_n(out, size * size, 0.0);
  for (Index k = 0; k < size; ++k) {
    const double factor = 1 / std::sqrt(matrix[k * size + k]);
    const double* vector = scratch + k * size;
    for (Index p = 0; p < size; ++p) {
      for (Index q = 0; q < size; ++q) out[p * size + q] += factor * vector[p] * vector[q];
    }
  }
}

// sum += factor × term.
inline void add_scaled(double* sum, const double* term, double factor, Index count) {
  for (Index k = 0; k < count; ++k) sum[k] += factor * term[k];
}

}  // namespace opamp

// Plain loops for several vectors, which lie one after another.
#pragma once

#include "own_classes.hpp"

namespace released {

inline Vector part(const Vector& x, Index begin, Index end) {
  return Vector(x.begin() + begin, x.begin() + end);
}

// The rows [begin, end) of each vector's product.
template <class T>
Vector products(const Matrix<T>& matrix, const Vector& vectors, Index begin, Index end) {
  Vector out;
  for (Index at = 0; at < static_cast<Index>(vectors.size()); at += matrix.size) {
    const Vector product = matrix.times(part(vectors, at, at + matrix.size));
    out.insert(out.end(), product.begin() + begin, product.begin() + end);
  }
  return out;
}

template <class T>
Vector products(const Matrix<T>& matrix, const Vector& vectors) {
  return products(matrix, vectors, 0, matrix.size);
}

// In each vector, a row's new value is its base less half of its earlier product.
struct WideUpdate : opamp::RowUpdate {
  WideUpdate(const Vector& bases, Index rows) : x(bases), seen(bases.size()), size(rows) {}

  void begin_block(int, Index) override {}

  void update(int, Index top, Index count, const double* earlier, double* values) override {
    for (Index v = 0; v * size < static_cast<Index>(x.size()); ++v) {
      for (Index r = 0; r < count; ++r) {
        seen[v * size + top + r] = earlier[v * count + r];
        values[v * count + r] = x[v * size + top + r] -= earlier[v * count + r] / 2;
      }
    }
  }

  Vector x, seen;
  Index size;
};

template <class T>
void check_vectors(const opamp::Triangle& triangle, const Matrix<T>& matrix, double tolerance) {
  constexpr Index width = 3;
  const Index n = matrix.size;
  const Vector bases = random_vector(width * n, 2);
  Vector out(width * n, NAN);
  triangle.multiply_vectors(bases.data(), width, out.data());
  EXPECT(close(out, products(matrix, bases), tolerance));

  const std::vector<Index> bounds = {0, opamp::kBlockGrain, 3 * opamp::kBlockGrain, n};
  Vector expected = bases;
  for (Index at = 0; at < width * n; at += n) {
    for (Index block = 0; block < 3; ++block) {
      for (Index i = bounds[block]; i < bounds[block + 1]; ++i) {
        for (Index j = 0; j < bounds[block]; ++j) {
          expected[at + i] -= matrix.at(i, j) * expected[at + j] / 2;
        }
      }
    }
  }
  for (int threads : {1, 3}) {
    WideUpdate update(bases, n);
    Vector rest(width * n, NAN);
    triangle.sweep_vectors(bounds, threads, width, update, rest.data());
    EXPECT(close(update.x, expected, tolerance));
    EXPECT(close(plus(update.seen, 1, rest), products(matrix, update.x), tolerance));
  }
}

}  // namespace released

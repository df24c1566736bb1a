// Checks and plain loops for these programs. It uses nothing of the library's but its views.
#pragma once

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <opamp/views.hpp>
#include <random>
#include <stdexcept>
#include <vector>

#define EXPECT(...) released::expect((__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
#define EXPECT_REFUSED(...) EXPECT(released::throws<std::invalid_argument>([&] { __VA_ARGS__; }))

namespace released {

using opamp::Index;
using Vector = std::vector<double>;

inline void expect(bool holds, const char* text, const char* file, int line) {
  if (holds) return;
  std::fprintf(stderr, "%s:%d: failed: %s\n", file, line, text);
  std::exit(1);
}

template <class Error, class Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Error&) {
    return true;
  }
  return false;
}

// Of mean 0 and variance 1. The standard fixes this engine's numbers, but no distribution's.
inline Vector random_vector(Index size, unsigned seed) {
  std::mt19937 engine(seed);
  Vector values(size);
  for (double& value : values) value = (engine() / 4294967296.0 - 0.5) * std::sqrt(12.0);
  return values;
}

inline double norm(const Vector& x) {
  double squares = 0;
  for (double value : x) squares += value * value;
  return std::sqrt(squares);
}

// a + factor × b
inline Vector plus(Vector a, double factor, const Vector& b) {
  EXPECT(a.size() == b.size());
  for (std::size_t i = 0; i < a.size(); ++i) a[i] += factor * b[i];
  return a;
}

inline bool close(const Vector& got, const Vector& expected, double tolerance = 1e-11) {
  return norm(plus(got, -1, expected)) <= tolerance * norm(expected);
}

// Symmetric noise of unit level, plus `strength` on the constant vector. Its rows are padded.
template <class T>
struct Matrix {
  explicit Matrix(Index n, double strength = 0) : size(n), stride(n + 3), entries(n * stride) {
    const Vector noise = random_vector(n * n, 1);
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j <= i; ++j) {
        const auto entry = static_cast<T>(noise[i * n + j] / std::sqrt(n) + strength / n);
        entries[i * stride + j] = entries[j * stride + i] = entry;
      }
    }
  }

  double at(Index i, Index j) const { return entries[i * stride + j]; }
  opamp::Dense<T> view() const { return {entries.data(), size, size, stride}; }

  Vector times(const Vector& x) const {
    Vector out(size);
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0; j < size; ++j) out[i] += at(i, j) * x[j];
    }
    return out;
  }

  Index size, stride;
  std::vector<T> entries;
};

template <class Triangle>
Vector times(const Triangle& triangle, const Vector& x) {
  Vector out(x.size(), NAN);
  triangle.multiply(x.data(), out.data());
  return out;
}

}  // namespace released

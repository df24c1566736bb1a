#include <numeric>
#include <opamp/integer_triangle.hpp>

#include "second.hpp"

using namespace released;
using opamp::IntegerTriangle;

static_assert(0 < IntegerTriangle::kVectorError && IntegerTriangle::kVectorError < 0.01);

template <class T>
void check_type() {
  constexpr Index n = 150;
  const Matrix<T> matrix(n);
  const Vector x = random_vector(n, 3);
  IntegerTriangle copy(n, 7), same(n, 7), other(n, 8);
  EXPECT(times(copy, x) == Vector(n));
  for (IntegerTriangle* each : {&copy, &same, &other}) each->pack(matrix.view());
  EXPECT(times(copy, x) == times(same, x));
  EXPECT(times(copy, x) != times(other, x));
  check_triangle(copy, matrix, 0.02);
  check_vectors(copy, matrix, 0.02);

  const Vector errors = plus(times(copy, x), -1, matrix.times(x));
  const double error = norm(errors) / norm(x);
  EXPECT(copy.error() / 2 < error && error < 2 * (copy.error() + IntegerTriangle::kVectorError));

  // A constant vector is rounded to a multiple of itself, so its shift is the copy's alone.
  const Vector ones(n, 1), moved = plus(times(copy, ones), -1, matrix.times(ones));
  EXPECT(std::abs(std::accumulate(moved.begin(), moved.end(), 0.0)) / n <= copy.shift_bound());
  EXPECT(copy.shift_bound() < 0.05);

  const Vector pair = random_vector(2 * n, 4);
  Vector rows(2 * 50, NAN);
  copy.multiply_rows(pair.data(), 2, 37, 87, rows.data());
  EXPECT(close(rows, products(matrix, pair, 37, 87), 0.02));
  EXPECT_REFUSED(IntegerTriangle(n + 1, 0).pack(matrix.view()));
}

int main() {
  check_type<double>();
  check_type<float>();
}

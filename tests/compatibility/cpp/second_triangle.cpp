#include <opamp/triangle.hpp>

#include "second.hpp"

using namespace released;

constexpr Index kSize = 150;

template <class T>
void check_type() {
  const Matrix<T> matrix(kSize);
  check_vectors(opamp::DenseTriangle<T>(matrix.view()), matrix, 1e-11);
}

// A subclass that knows only one vector multiplies several, and sweeps one.
void check_defaults() {
  const Matrix<double> matrix(kSize);
  const OwnTriangle own(matrix);
  const Vector x = random_vector(2 * kSize, 2);
  Vector out(2 * kSize, NAN), rest(kSize, NAN);
  own.multiply_vectors(x.data(), 2, out.data());
  EXPECT(close(out, products(matrix, x)));

  const std::vector<Index> bounds = {0, opamp::kBlockGrain, kSize};
  WideUpdate one(part(x, 0, kSize), kSize), two(x, kSize);
  own.sweep_vectors(bounds, 1, 1, one, rest.data());
  EXPECT(close(plus(one.seen, 1, rest), matrix.times(one.x)));
  EXPECT_REFUSED(own.sweep_vectors(bounds, 1, 2, two, out.data()));
}

int main() {
  check_type<double>();
  check_type<float>();
  check_defaults();
}

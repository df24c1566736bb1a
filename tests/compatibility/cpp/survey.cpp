#include <opamp/narrow_triangle.hpp>
#include <opamp/survey.hpp>

#include "released.hpp"

using namespace released;

template <class T>
void check_type() {
  constexpr Index n = 90, first = 20, count = 33;
  Matrix<T> matrix(n);
  const Vector probe = random_vector(n, 2);

  opamp::NarrowTriangle copy(n);
  Vector norms(n), product(n), transposed(n);
  const opamp::Survey out = {norms.data(), product.data(), transposed.data()};
  EXPECT(out.squared_norms == norms.data() && out.product == product.data());
  EXPECT(out.transposed == transposed.data());
  opamp::survey(matrix.view(), 0, probe.data(), out, &copy);
  EXPECT(close(product, transposed));
  EXPECT(close(times(copy, probe), matrix.times(probe), 0.02));

  matrix.entries[25 * matrix.stride + 70] = 3;  // so that the two products differ
  Vector expected_norms(count), expected_product(count), expected_transposed(n);
  for (Index k = 0; k < count; ++k) {
    for (Index j = 0; j < n; ++j) {
      const double entry = j == first + k ? 0 : matrix.at(first + k, j);
      expected_norms[k] += entry * entry;
      expected_product[k] += entry * probe[j];
      expected_transposed[j] += entry * probe[first + k];
    }
  }
  const opamp::Dense<T> block = {matrix.view().row(first), count, n, matrix.stride};
  opamp::survey<T>(block, first, probe.data(), out);
  EXPECT(close(Vector(norms.begin(), norms.begin() + count), expected_norms));
  EXPECT(close(Vector(product.begin(), product.begin() + count), expected_product));
  EXPECT(close(transposed, expected_transposed));
  EXPECT_REFUSED(opamp::survey(block, n - 1, probe.data(), out));
}

int main() {
  check_type<double>();
  check_type<float>();
}

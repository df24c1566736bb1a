#include <opamp/integer_triangle.hpp>
#include <opamp/survey.hpp>

#include "second.hpp"

using namespace released;

template <class T>
void check_type() {
  constexpr Index n = 90;
  const Matrix<T> matrix(n);
  const Vector probe = random_vector(n, 2);
  Vector expected_norms(n), expected_product = matrix.times(probe);
  for (Index i = 0; i < n; ++i) {
    expected_product[i] -= matrix.at(i, i) * probe[i];
    for (Index j = 0; j < n; ++j) {
      if (j != i) expected_norms[i] += matrix.at(i, j) * matrix.at(i, j);
    }
  }

  opamp::IntegerTriangle copy(n, 7);
  Vector norms(n), product(n), transposed(n);
  const opamp::Survey out = {norms.data(), product.data(), transposed.data()};
  opamp::survey_and_pack(matrix.view(), 0, probe.data(), out, copy);
  EXPECT(close(norms, expected_norms));
  EXPECT(close(product, expected_product));
  EXPECT(close(transposed, expected_product));
  EXPECT(close(times(copy, probe), matrix.times(probe), 0.02));
  EXPECT_REFUSED(opamp::survey_and_pack<T>(matrix.view(), 1, probe.data(), out, copy));
}

int main() {
  check_type<double>();
  check_type<float>();
}

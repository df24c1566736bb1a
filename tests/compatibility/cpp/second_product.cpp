#include <opamp/product.hpp>

#include "second.hpp"

using namespace released;
using opamp::Rows;

template <class T>
void check_dense() {
  const Matrix<T> matrix(37);
  const Vector x = random_vector(3 * 37, 2);
  Vector out(3 * 5, NAN);
  opamp::row_products(matrix.view(), x.data(), 3, Rows::range(4, 9), out.data());
  EXPECT(close(out, products(matrix, x, 4, 9)));
  EXPECT_REFUSED(opamp::row_products(matrix.view(), x.data(), 3, Rows::range(35, 38), out.data()));
}

template <class T>
void check_oblong() {
  const T entries[] = {1, 2, 3, 99, 4, 5, 6, 99};
  const opamp::Dense<T> matrix = {entries, 2, 3, 4};
  const double left[] = {1, 10, -1, 0}, right[] = {1, 10, 100, 0, -1, 0};
  const Index indices[] = {1, 0, 1};
  Vector out(6, NAN);
  opamp::transposed_products<T>(matrix, left, 2, out.data());
  EXPECT(close(out, {41, 52, 63, -1, -2, -3}));
  opamp::row_products<T>(matrix, right, 2, Rows::list(indices, 3), out.data());
  EXPECT(close(out, {654, 321, 654, -5, -2, -5}));
}

template <class T, class I>
void check_sparse() {
  const T values[] = {1, 2, 3, 4, 5};
  I columns[] = {3, 0, 3, 1, 2};
  const I starts[] = {0, 3, 3, 5};
  const opamp::Csr<T, I> matrix = {values, columns, starts, 3, 4, 5};
  const double vectors[] = {1, 10, 100, 1000, 1, 1, 1, 1};
  Vector out(6, NAN);
  opamp::row_products(matrix, vectors, 2, Rows::range(0, 3), out.data());
  EXPECT(close(out, {4002, 0, 540, 6, 0, 9}));
  const Index indices[] = {2, 0, 2};
  opamp::row_products<T, I>(matrix, vectors, 2, Rows::list(indices, 3), out.data());
  EXPECT(close(out, {540, 4002, 540, 9, 6, 9}));
  columns[4] = 4;
  EXPECT_REFUSED(opamp::row_products(matrix, vectors, 2, Rows::range(0, 3), out.data()));
}

int main() {
  check_dense<double>();
  check_dense<float>();
  check_oblong<double>();
  check_oblong<float>();
  check_sparse<double, std::int32_t>();
  check_sparse<double, std::int64_t>();
  check_sparse<float, std::int32_t>();
  check_sparse<float, std::int64_t>();
}

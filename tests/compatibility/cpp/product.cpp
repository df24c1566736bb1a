#include <opamp/product.hpp>

#include "released.hpp"

using namespace released;
using opamp::Rows;

template <class T, class V>
void check_dense(double tolerance) {
  const Matrix<T> matrix(37);
  const Vector x = random_vector(37, 2), all = matrix.times(x);
  const std::vector<V> vector(x.begin(), x.end());
  std::vector<V> out(3);
  const auto holds = [&](Index a, Index b, Index c) {
    return close(Vector(out.begin(), out.end()), {all[a], all[b], all[c]}, tolerance);
  };

  opamp::row_product(matrix.view(), vector.data(), Rows::range(4, 7), out.data());
  EXPECT(holds(4, 5, 6));
  const Index indices[] = {36, 0, 36};
  opamp::row_product<T, V>(matrix.view(), vector.data(), Rows::list(indices, 3), out.data());
  EXPECT(holds(36, 0, 36));
  bool mask[37] = {};
  mask[1] = mask[8] = mask[30] = true;
  EXPECT(opamp::masked_row_product(matrix.view(), vector.data(), mask, out.data()) == 3);
  EXPECT(holds(1, 8, 30));
  EXPECT_REFUSED(opamp::row_product(matrix.view(), vector.data(), Rows::range(35, 38), out.data()));
}

template <class T>
void check_transposed() {
  const T entries[] = {1, 2, 3, 99, 4, 5, 6, 99};
  const double vector[] = {1, 10};
  Vector out(3, NAN);
  opamp::transposed_product(opamp::Dense<T>{entries, 2, 3, 4}, vector, out.data());
  EXPECT(close(out, {41, 52, 63}));
}

template <class T, class I>
void check_sparse() {
  const T values[] = {1, 2, 3, 4, 5};
  I columns[] = {3, 0, 3, 1, 2};
  const I starts[] = {0, 3, 3, 5};
  const opamp::Csr<T, I> matrix = {values, columns, starts, 3, 4, 5};
  EXPECT(matrix.values == values && matrix.column_indices == columns);
  EXPECT(matrix.row_starts == starts);
  EXPECT(matrix.rows == 3 && matrix.columns == 4 && matrix.entries == 5);

  const double vector[] = {1, 10, 100, 1000};
  Vector out(3, NAN);
  opamp::row_product(matrix, vector, Rows::range(0, 3), out.data());
  EXPECT(close(out, {4002, 0, 540}));
  const Index indices[] = {2, 0, 2};
  opamp::row_product<T, I>(matrix, vector, Rows::list(indices, 3), out.data());
  EXPECT(close(out, {540, 4002, 540}));
  columns[4] = 4;
  EXPECT_REFUSED(opamp::row_product(matrix, vector, Rows::range(0, 3), out.data()));
}

int main() {
  check_dense<double, double>(1e-11);
  check_dense<float, double>(1e-11);
  check_dense<float, float>(1e-4);
  check_transposed<double>();
  check_transposed<float>();
  check_sparse<double, std::int32_t>();
  check_sparse<double, std::int64_t>();
  check_sparse<float, std::int32_t>();
  check_sparse<float, std::int64_t>();
}

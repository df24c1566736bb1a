#include <memory>
#include <opamp/product.hpp>
#include <opamp/survey.hpp>

#include "check.hpp"

namespace {

template <class T, class V>
void test_dense(Index n, double tolerance) {
  const Matrix<T> matrix(n, n + 2);
  const Vector x = random_vector(n + 2, 2);
  const std::vector<V> vector(x.begin(), x.end());
  const Index listed[] = {n - 1, 0, n / 2, n / 2, n / 3};
  for (Rows rows :
       {Rows::range(0, n), Rows::range(n / 3, n), Rows::range(0, 0), Rows::list(listed, 5)}) {
    std::vector<V> out(rows.size(), V(kNan));
    opamp::row_product(matrix.view(), vector.data(), rows, out.data());
    CHECK(close(out, matrix.times(x, rows), tolerance));
  }

  const auto mask = std::make_unique<bool[]>(n);
  std::vector<Index> chosen;
  for (Index i = 0; i < n; ++i) {
    mask[i] = i % 3 != 1;
    if (mask[i]) chosen.push_back(i);
  }
  const Rows rows = Rows::list(chosen.data(), chosen.size());
  std::vector<V> out(rows.size(), V(kNan));
  CHECK(opamp::masked_row_product(matrix.view(), vector.data(), mask.get(), out.data()) ==
        rows.size());
  CHECK(close(out, matrix.times(x, rows), tolerance));
  CHECK_REFUSED(opamp::row_product(matrix.view(), vector.data(), Rows::list(&n, 1), out.data()));
}

template <class T>
void test_transposed(Index n) {
  Matrix<T> matrix(n, n + 2);
  const Vector x = random_vector(n, 2);
  Vector expected(n + 2), out(n + 2, kNan);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n + 2; ++j) expected[j] += matrix.at(i, j) * x[i];
  }
  opamp::transposed_product(matrix.view(), x.data(), out.data());
  CHECK(close(out, expected));
}

// Some rows are empty, and columns are unsorted and repeat.
template <class T, class I>
void test_sparse(Index n) {
  const Vector x = random_vector(n, 2), draws = random_vector(40, 3);
  std::vector<T> values;
  std::vector<I> columns, starts = {0};
  Vector expected(n), out(n, kNan);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < (i + 37) % 40; ++k) {
      values.push_back(T(draws[k]));
      columns.push_back(I((i + 11 * k * k) % n));
      expected[i] += values.back() * x[columns.back()];
    }
    starts.push_back(I(values.size()));
  }
  const opamp::Csr<T, I> matrix = {values.data(), columns.data(), starts.data(), n, n, starts[n]};
  opamp::row_product(matrix, x.data(), Rows::range(0, n), out.data());
  CHECK(close(out, expected));
  const Index listed[] = {n - 1, 0, n - 1};
  Vector some(3, kNan);
  opamp::row_product(matrix, x.data(), Rows::list(listed, 3), some.data());
  CHECK(close(some, {expected[n - 1], expected[0], expected[n - 1]}));
  columns.back() = I(n);
  CHECK_REFUSED(opamp::row_product(matrix, x.data(), Rows::range(0, n), out.data()));
}

template <class T>
void test_survey(Index n, Index first) {
  const Index count = n - first;
  Matrix<T> block(count, n);
  const Vector probe = random_vector(n, 2);
  Vector norms(count), product(count), transposed(n);
  for (Index k = 0; k < count; ++k) {
    for (Index j = 0; j < n; ++j) {
      const double entry = j == first + k ? 0 : block.at(k, j);
      norms[k] += entry * entry;
      product[k] += entry * probe[j];
      transposed[j] += entry * probe[first + k];
    }
  }
  Vector found_norms(count, kNan), found_product(count, kNan), found_transposed(n, kNan);
  const opamp::Survey out = {found_norms.data(), found_product.data(), found_transposed.data()};
  opamp::survey(block.view(), first, probe.data(), out);
  CHECK(close(found_norms, norms));
  CHECK(close(found_product, product));
  CHECK(close(found_transposed, transposed));
  CHECK_REFUSED(opamp::survey(block.view(), first + 1, probe.data(), out));
}

}  // namespace

void test_products(Index n) {
  Rows::range(0, n).check(n);
  CHECK_REFUSED(Rows::range(0, n + 1).check(n));
  CHECK_REFUSED(Rows::range(-1, n).check(n));
  test_dense<double, double>(n, 1e-13);
  test_dense<float, double>(n, 1e-13);
  test_dense<float, float>(n, 1e-5);
  test_transposed<double>(n);
  test_transposed<float>(n);
  test_sparse<double, std::int32_t>(n);
  test_sparse<double, std::int64_t>(n);
  test_sparse<float, std::int32_t>(n);
  test_sparse<float, std::int64_t>(n);
  for (Index first : {Index{0}, n / 3}) {
    test_survey<double>(n, first);
    test_survey<float>(n, first);
  }
}

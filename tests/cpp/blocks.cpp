// Several vectors at once, against one at a time.
#include <opamp/integer_triangle.hpp>
#include <opamp/product.hpp>
#include <opamp/survey.hpp>
#include <opamp/sweeper.hpp>

#include "check.hpp"

namespace {

Vector part(const Vector& vectors, Index size, Index v) {
  return Vector(vectors.begin() + v * size, vectors.begin() + (v + 1) * size);
}

// Joins what `multiply` makes of each vector.
template <class Multiply>
Vector each(const Vector& vectors, Index size, const Multiply& multiply) {
  Vector joined;
  for (Index v = 0; v * size < Index(vectors.size()); ++v) {
    const Vector product = multiply(part(vectors, size, v));
    joined.insert(joined.end(), product.begin(), product.end());
  }
  return joined;
}

template <class T>
void test_products_of(Index n, Index width) {
  const Matrix<T> matrix(n, n + 2);
  const Vector x = random_vector(width * (n + 2), 2), y = random_vector(width * n, 3);
  const Index listed[] = {n - 1, 0, n / 2, n / 2, n / 3};
  for (Rows rows : {Rows::range(0, n), Rows::range(0, 0), Rows::list(listed, 5)}) {
    Vector out(width * rows.size(), kNan);
    opamp::row_products(matrix.view(), x.data(), width, rows, out.data());
    CHECK(close(out, each(x, n + 2, [&](const Vector& one) { return matrix.times(one, rows); })));
  }
  Vector out(x.size(), kNan);
  opamp::transposed_products(matrix.view(), y.data(), width, out.data());
  CHECK(close(out, each(y, n, [&](const Vector& one) {
                Vector product(n + 2);
                opamp::transposed_product(matrix.view(), one.data(), product.data());
                return product;
              })));
}

template <class T, class I>
void test_sparse_products(Index n, Index width) {
  const Vector x = random_vector(width * n, 2), draws = random_vector(40, 3);
  std::vector<T> values;
  std::vector<I> columns, starts = {0};
  Vector expected(x.size()), out(x.size(), kNan);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < (i + 37) % 40; ++k) {
      values.push_back(T(draws[k]));
      columns.push_back(I((i + 11 * k * k) % n));
      for (Index v = 0; v < width; ++v)
        expected[v * n + i] += values.back() * x[v * n + columns.back()];
    }
    starts.push_back(I(values.size()));
  }
  const opamp::Csr<T, I> matrix = {values.data(), columns.data(), starts.data(), n, n, starts[n]};
  opamp::row_products(matrix, x.data(), width, Rows::range(0, n), out.data());
  CHECK(close(out, expected));
  for (Index outside : {n, Index{-1}}) {
    columns.back() = I(outside);
    CHECK_REFUSED(opamp::row_products(matrix, x.data(), width, Rows::range(0, n), out.data()));
  }
}

// A sweep must leave the products of its own vectors and of its riders.
template <class T>
void test_passes(const Matrix<T>& matrix, const opamp::Triangle& triangle, Index width,
                 double tolerance) {
  const Index n = triangle.size();
  const auto times = [&](const Vector& vectors) {
    return each(vectors, n, [&](const Vector& one) { return matrix.times(one); });
  };
  const Vector x = random_vector(width * n, 2), riders = random_vector(2 * n, 3);
  Vector out(x.size(), kNan), ridden(riders.size(), kNan);
  triangle.multiply_vectors(x.data(), width, out.data());
  CHECK(close(out, times(x), tolerance));
  if (2 * width > n) return;
  opamp::Sweeper sweeper(n, 5, 0, 1, width);
  sweeper.start(triangle, x.data());
  sweeper.sweep(triangle, {riders.data(), 2, ridden.data()});
  sweeper.product(out.data());
  CHECK(close(out, times(sweeper.x()), tolerance));
  CHECK(close(ridden, times(riders), tolerance));
}

template <class T>
void test_type(Index n, Index width) {
  test_products_of<T>(n, width);
  test_sparse_products<T, std::int32_t>(n, width);
  test_sparse_products<T, std::int64_t>(n, width);
  Matrix<T> matrix(n, n);
  if (n > 100) matrix.at(n - 2, 5) = 1;  // which the narrow copy keeps exactly
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) matrix.at(j, i) = matrix.at(i, j);
  }
  test_passes(matrix, opamp::DenseTriangle<T>(matrix.view()), width, 1e-13);
  opamp::IntegerTriangle copy(n, 1);
  copy.pack(matrix.view());
  const double error = std::hypot(copy.error(), opamp::IntegerTriangle::kVectorError);
  test_passes(matrix, copy, width, 2 * error);

  // Blocks that begin within a quad of rows must make a copy as good.
  opamp::IntegerTriangle surveyed(n, 1);
  const Vector probe = random_vector(n, 2);
  Vector norms(n), product(n), transposed(n);
  for (const auto& [first, end] : {std::pair{Index{0}, n / 3}, {n / 3, n}}) {
    const opamp::Dense<T> block = {matrix.view().row(first), end - first, n, matrix.view().stride};
    opamp::survey_and_pack(block, first, probe.data(),
                           {norms.data(), product.data(), transposed.data()}, surveyed);
  }
  CHECK(surveyed.error() <= 1.5 * copy.error());
  test_passes(matrix, surveyed, width, 3 * error);
  CHECK_REFUSED(opamp::IntegerTriangle(n + 1, 1).pack(matrix.view()));
}

}  // namespace

void test_blocks(Index n) {
  test_type<double>(n, 2);
  // Emulated CPUs are slow, and one large case shows how the threads share the work.
  if (n > 1000) return;
  test_type<float>(n, 3);
  test_type<double>(n, 11);
}

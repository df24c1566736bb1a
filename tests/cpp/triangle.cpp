#include <algorithm>
#include <opamp/narrow_triangle.hpp>
#include <opamp/survey.hpp>
#include <opamp/sweeper.hpp>

#include "check.hpp"

namespace {

using opamp::NarrowTriangle;
using opamp::Sweeper;

constexpr double kCentre = 0.25, kNoise = 1.5;

Vector times(const opamp::Triangle& triangle, const Vector& x) {
  Vector out(x.size(), kNan);
  triangle.multiply(x.data(), out.data());
  return out;
}

Vector product_of(const Sweeper& sweeper) {
  Vector out(sweeper.size(), kNan);
  sweeper.product(out.data());
  return out;
}

// Algorithm 1 as written, with every estimate kept. Returns x after `sweeps` rounds.
template <class T>
Vector recursion(const Matrix<T>& matrix, Vector x, const std::vector<Index>& bounds, int sweeps) {
  const Index n = x.size(), blocks = bounds.size() - 1;
  std::vector<Vector> estimates;
  for (Index step = 0; step < sweeps * blocks; ++step) {
    const double slope = std::sqrt(n) / norm(x);
    Vector estimate = x;
    for (double& value : estimate) value *= slope;
    const Rows rows = Rows::range(bounds[step % blocks], bounds[step % blocks + 1]);
    const Vector product = matrix.times(estimate, rows);
    for (Index k = 0; k < rows.size(); ++k) {
      const Index i = rows[k];
      x[i] = (product[k] - kCentre * estimate[i]) / kNoise;
      for (Index s = std::max<Index>(0, step - blocks); s < step; ++s) {
        x[i] -= slope * (bounds[s % blocks + 1] - bounds[s % blocks]) / n * estimates[s][i];
      }
    }
    estimates.push_back(estimate);
  }
  return x;
}

template <class T>
void test_sweeper(const Matrix<T>& matrix, const opamp::Triangle& exact, const Vector& start,
                  Index blocks) {
  const Index n = exact.size();
  Sweeper sweeper(n, blocks, kCentre, kNoise);
  sweeper.start(exact, start.data());
  CHECK(close(product_of(sweeper), matrix.times(start)));
  for (int sweep = 0; sweep < 3; ++sweep) sweeper.sweep(exact);
  CHECK(close(sweeper.x(), recursion(matrix, start, sweeper.bounds(), 3), 1e-10));
  CHECK(close(product_of(sweeper), matrix.times(sweeper.x())));
  sweeper.settle(2);
  CHECK(std::abs(norm(sweeper.x()) / std::sqrt(n) - 2) < 1e-13);
  CHECK(close(product_of(sweeper), matrix.times(sweeper.x())));
  CHECK_REFUSED(sweeper.sweep(NarrowTriangle(n + 1)));
}

template <class T>
void test_anchor(const Matrix<T>& matrix, const NarrowTriangle& copy, const Vector& start) {
  Sweeper sweeper(copy.size(), 5, kCentre, kNoise);
  sweeper.start(copy, start.data());
  Vector expected = matrix.times(start), change(start.size());
  sweeper.anchor(expected.data());
  sweeper.sweep(copy);
  for (Index i = 0; i < copy.size(); ++i) change[i] = sweeper.x()[i] - start[i];
  change = times(copy, change);
  for (Index i = 0; i < copy.size(); ++i) expected[i] += change[i];
  CHECK(close(product_of(sweeper), expected, 1e-5));
  sweeper.drop_anchor();
  sweeper.sweep(copy);
  CHECK(close(product_of(sweeper), times(copy, sweeper.x()), 1e-5));
}

template <class T>
void test_other_packings(const opamp::Dense<T>& matrix, const NarrowTriangle& copy,
                         const Vector& x) {
  const Index n = matrix.rows;
  NarrowTriangle surveyed(n), by_rows(n);
  CHECK(times(by_rows, x) == Vector(n));
  Vector norms(n), product(n), transposed(n);
  opamp::survey(matrix, 0, x.data(), {norms.data(), product.data(), transposed.data()}, &surveyed);
  // The survey keeps a guessed step if it covers the row and uses two thirds of the levels.
  CHECK(copy.error() <= surveyed.error() && surveyed.error() <= 1.5 * copy.error());
  CHECK(distance(times(surveyed, x), times(copy, x)) <= 2 * surveyed.error() * norm(x));
  for (Index i = 0; i < n; ++i) {
    const Vector left(matrix.row(i), matrix.row(i) + i);
    double largest = 0;
    for (double entry : left) largest = std::max(largest, std::abs(entry));
    by_rows.pack_row(i, matrix.row(i), std::pow(norm(left), 2), largest);
  }
  CHECK(times(by_rows, x) == times(copy, x));
  CHECK_REFUSED(NarrowTriangle(n + 1).pack(matrix));
}

template <class T>
void test_type(Index n) {
  Matrix<T> matrix(n, n), lower(n, n);
  if (n > 100) lower.at(n - 2, 5) = 10;  // which the narrow copy must keep exactly
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) matrix.at(i, j) = matrix.at(j, i) = lower.at(i, j);
    for (Index j = i + 1; j < n; ++j) lower.at(i, j) = T(kNan);
  }
  const Vector x = random_vector(n, 2), product = matrix.times(x);

  const opamp::DenseTriangle<T> exact(lower.view());
  CHECK(close(times(exact, x), product));
  for (Index blocks : {1, 3, 32}) test_sweeper(matrix, exact, x, blocks);
  CHECK_REFUSED(opamp::DenseTriangle<T>(Matrix<T>(2, 3).view()));

  NarrowTriangle copy(n);
  copy.pack(lower.view());
  const double error = distance(times(copy, x), product) / norm(x);
  CHECK(copy.error() < 0.005);
  CHECK(error <= 2 * copy.error() + 1e-15);
  if (n > 1000) CHECK(std::abs(error / copy.error() - 1) < 0.1);
  test_anchor(matrix, copy, x);
  test_other_packings(matrix.view(), copy, x);
}

}  // namespace

void test_triangles(Index n) {
  test_type<double>(n);
  test_type<float>(n);
}

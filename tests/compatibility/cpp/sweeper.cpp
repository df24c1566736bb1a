#include <algorithm>
#include <opamp/narrow_triangle.hpp>
#include <opamp/sweeper.hpp>

#include "own_classes.hpp"

using namespace released;
using opamp::Sweeper;

constexpr Index kSize = 150;
constexpr double kCentre = 0.25, kNoise = 1.5;

Vector product_of(const Sweeper& sweeper) {
  Vector out(sweeper.size(), NAN);
  sweeper.product(out.data());
  return out;
}

// Algorithm 1 of arXiv:2405.08225 under round robin, with every estimate kept.
Vector recursion(const Matrix<double>& matrix, Vector x, const std::vector<Index>& bounds,
                 int sweeps) {
  const Index blocks = static_cast<Index>(bounds.size()) - 1;
  std::vector<Vector> estimates;
  for (Index step = 0; step < sweeps * blocks; ++step) {
    const double slope = std::sqrt(kSize) / norm(x);
    const Vector estimate = plus(Vector(kSize), slope, x), product = matrix.times(estimate);
    for (Index i = bounds[step % blocks]; i < bounds[step % blocks + 1]; ++i) {
      x[i] = (product[i] - kCentre * estimate[i]) / kNoise;
      for (Index s = std::max<Index>(0, step - blocks); s < step; ++s) {
        x[i] -= slope * (bounds[s % blocks + 1] - bounds[s % blocks]) / kSize * estimates[s][i];
      }
    }
    estimates.push_back(estimate);
  }
  return x;
}

void check_sweeps(const opamp::Triangle& triangle, const Matrix<double>& matrix) {
  const Vector start = random_vector(kSize, 2);
  Sweeper sweeper(kSize, 4, kCentre, kNoise);
  const std::vector<Index>& bounds = sweeper.bounds();
  EXPECT(sweeper.size() == kSize);
  EXPECT(bounds.size() <= 5 && bounds.front() == 0 && bounds.back() == kSize);
  for (std::size_t k = 0; k + 1 < bounds.size(); ++k) EXPECT(bounds[k] % opamp::kBlockGrain == 0);

  sweeper.start(triangle, start.data());
  const std::vector<double>& x = sweeper.x();
  EXPECT(x == start);
  EXPECT(close(product_of(sweeper), matrix.times(start)));
  for (int sweep = 0; sweep < 3; ++sweep) sweeper.sweep(triangle);
  EXPECT(close(sweeper.x(), recursion(matrix, start, bounds, 3), 1e-9));
  EXPECT(close(product_of(sweeper), matrix.times(sweeper.x())));

  const Vector before = sweeper.x();
  sweeper.settle(2);
  EXPECT(close(sweeper.x(), plus(Vector(kSize), 2 * std::sqrt(kSize) / norm(before), before)));
  EXPECT(close(product_of(sweeper), matrix.times(sweeper.x())));
}

void check_anchors(const Matrix<double>& matrix) {
  opamp::NarrowTriangle copy(kSize);
  copy.pack(matrix.view());
  const Vector start = random_vector(kSize, 2), exact = matrix.times(start);
  Sweeper sweeper(kSize, 4, 0, 1);
  sweeper.start(copy, start.data());

  sweeper.anchor(exact.data());
  sweeper.sweep(copy);
  const Vector x = sweeper.x(), product = product_of(sweeper);
  EXPECT(close(product, plus(exact, 1, times(copy, plus(x, -1, start))), 1e-5));

  sweeper.anchor();
  sweeper.sweep(copy);
  EXPECT(close(product_of(sweeper), plus(product, 1, times(copy, plus(sweeper.x(), -1, x))), 1e-5));

  sweeper.drop_anchor();
  sweeper.sweep(copy);
  EXPECT(close(product_of(sweeper), times(copy, sweeper.x()), 1e-5));
  EXPECT_REFUSED(sweeper.sweep(opamp::NarrowTriangle(kSize + 1)));
}

int main() {
  const Matrix<double> matrix(kSize, 3);
  const opamp::Dense<double> view = matrix.view();
  check_sweeps(opamp::DenseTriangle<double>(view), matrix);
  check_sweeps(OwnTriangle(matrix), matrix);
  check_anchors(matrix);
  EXPECT_REFUSED(Sweeper(kSize, 4, 0, 0));
}

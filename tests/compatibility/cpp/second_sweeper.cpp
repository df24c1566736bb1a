#include <numeric>
#include <opamp/sweeper.hpp>

#include "second.hpp"

using namespace released;
using opamp::Sweeper;

constexpr Index kSize = 150;
constexpr int kSweeps = 100;

Vector product_of(const Sweeper& sweeper) {
  Vector out(sweeper.width() * sweeper.size(), NAN);
  sweeper.product(out.data());
  return out;
}

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// Noise with `strength` on the constant vector, and 0.8 of it on the alternating one.
Matrix<double> two_spikes(double strength) {
  Matrix<double> matrix(kSize, strength);
  for (Index i = 0; i < kSize; ++i) {
    for (Index j = 0; j < kSize; ++j) {
      matrix.entries[i * matrix.stride + j] += ((i + j) % 2 ? -0.8 : 0.8) * strength / kSize;
    }
  }
  return matrix;
}

// The two vectors span the eigenvectors of the two values beyond the noise, on the side of `sign`.
void expect_both_spikes(const Matrix<double>& matrix, const Vector& x, double sign) {
  Vector first = part(x, 0, kSize), second = part(x, kSize, 2 * kSize);
  first = plus(Vector(kSize), 1 / norm(first), first);
  second = plus(second, -dot(first, second), first);
  second = plus(Vector(kSize), 1 / norm(second), second);
  for (const Vector& vector : {first, second}) {
    const Vector product = matrix.times(vector);
    const Vector along = plus(Vector(kSize), dot(first, product), first);
    EXPECT(close(plus(along, dot(second, product), second), product, 1e-8));
    EXPECT(sign * dot(vector, product) > 3);
  }
}

void check_two_vectors(double sign) {
  const Matrix<double> matrix = two_spikes(5 * sign);
  const opamp::DenseTriangle<double> triangle(matrix.view());
  const Vector start = random_vector(2 * kSize, 2);
  Sweeper sweeper(kSize, 4, 0, 1, 2);
  EXPECT(sweeper.size() == kSize && sweeper.width() == 2);
  sweeper.set_noise(sign);
  sweeper.start(triangle, start.data());
  EXPECT(sweeper.x() == start);
  EXPECT(close(product_of(sweeper), products(matrix, start)));
  for (int sweep = 0; sweep < kSweeps; ++sweep) sweeper.sweep(triangle);
  expect_both_spikes(matrix, sweeper.x(), sign);
  EXPECT(close(product_of(sweeper), products(matrix, sweeper.x())));

  const Vector first = part(sweeper.x(), 0, kSize), second = part(sweeper.x(), kSize, 2 * kSize);
  const double mixing[] = {1, 2, 0, 3};
  sweeper.settle_at(mixing);
  EXPECT(close(part(sweeper.x(), 0, kSize), first));
  EXPECT(close(part(sweeper.x(), kSize, 2 * kSize), plus(plus(first, 1, first), 3, second)));
  EXPECT(close(product_of(sweeper), products(matrix, sweeper.x())));
}

void check_riders() {
  const Matrix<double> matrix(kSize, 3);
  const opamp::DenseTriangle<double> triangle(matrix.view());
  const Vector start = random_vector(kSize, 2), others = random_vector(2 * kSize, 3);
  Vector at_start(2 * kSize, NAN), in_sweep(2 * kSize, NAN);
  const Sweeper::Riders riders = {others.data(), 2, at_start.data()};
  EXPECT(riders.x == others.data() && riders.count == 2 && riders.products == at_start.data());

  Sweeper alone(kSize, 4, 0, 1), joined(kSize, 4, 0, 1);
  EXPECT(alone.width() == 1);
  alone.start(triangle, start.data());
  alone.sweep(triangle);
  joined.start(triangle, start.data(), riders);
  joined.sweep(triangle, {others.data(), 2, in_sweep.data()});
  EXPECT(close(joined.x(), alone.x()));
  EXPECT(close(at_start, products(matrix, others)));
  EXPECT(close(in_sweep, products(matrix, others)));
}

int main() {
  check_two_vectors(1);
  check_two_vectors(-1);
  check_riders();
}

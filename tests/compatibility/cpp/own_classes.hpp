// A user's own subclasses, which override only what version 0.1.0 asks for.
#pragma once

#include <opamp/triangle.hpp>

#include "released.hpp"

namespace released {

class OwnTriangle : public opamp::Triangle {
 public:
  explicit OwnTriangle(const Matrix<double>& matrix) : matrix_(matrix) {}

  Index size() const override { return matrix_.size; }
  int threads() const override { return 1; }

  void multiply(const double* x, double* out) const override {
    for (Index i = 0; i < size(); ++i) out[i] = part(i, 0, size(), x);
  }

  void sweep(const std::vector<Index>& bounds, int, opamp::RowUpdate& update,
             double* rest) const override {
    const Index blocks = static_cast<Index>(bounds.size()) - 1;
    Vector values(size());
    for (Index block = 0; block < blocks; ++block) {
      update.begin_block(0, block);
      for (Index i = bounds[block]; i < bounds[block + 1]; ++i) {
        const double earlier = part(i, 0, bounds[block], values.data());
        update.update(0, i, 1, &earlier, &values[i]);
      }
    }
    for (Index block = 0; block < blocks; ++block) {
      for (Index i = bounds[block]; i < bounds[block + 1]; ++i) {
        rest[i] = part(i, bounds[block], size(), values.data());
      }
    }
  }

 private:
  double part(Index row, Index begin, Index end, const double* x) const {
    double sum = 0;
    for (Index j = begin; j < end; ++j) sum += matrix_.at(row, j) * x[j];
    return sum;
  }

  const Matrix<double>& matrix_;
};

// A row's new value is its base, plus its block's number, less half of its earlier product.
struct OwnUpdate : opamp::RowUpdate {
  OwnUpdate(const Vector& bases, int threads) : x(bases), seen(bases.size()), blocks(threads) {}

  void begin_block(int thread, Index block) override { blocks.at(thread) = block; }

  void update(int thread, Index top, Index count, const double* earlier, double* values) override {
    for (Index r = 0; r < count; ++r) {
      seen[top + r] = earlier[r];
      values[r] = x[top + r] += blocks.at(thread) - earlier[r] / 2;
    }
  }

  Vector x, seen;
  std::vector<Index> blocks;
};

template <class T>
void check_triangle(const opamp::Triangle& triangle, const Matrix<T>& matrix, double tolerance) {
  const Index n = matrix.size;
  const Vector bases = random_vector(n, 2);
  EXPECT(triangle.size() == n);
  EXPECT(triangle.threads() >= 1);
  EXPECT(close(times(triangle, bases), matrix.times(bases), tolerance));

  const std::vector<Index> bounds = {0, opamp::kBlockGrain, 3 * opamp::kBlockGrain, n};
  Vector expected = bases;
  for (Index block = 0; block < 3; ++block) {
    for (Index i = bounds[block]; i < bounds[block + 1]; ++i) {
      expected[i] += block;
      for (Index j = 0; j < bounds[block]; ++j) expected[i] -= matrix.at(i, j) * expected[j] / 2;
    }
  }
  for (int threads : {1, 3}) {
    OwnUpdate update(bases, threads);
    Vector rest(n, NAN);
    triangle.sweep(bounds, threads, update, rest.data());
    EXPECT(close(update.x, expected, tolerance));
    EXPECT(close(plus(update.seen, 1, rest), matrix.times(update.x), tolerance));
  }
}

}  // namespace released

#include <algorithm>
#include <opamp/narrow_triangle.hpp>

#include "own_classes.hpp"

using namespace released;
using opamp::NarrowTriangle;

static_assert(NarrowTriangle::kLevels == 127);

// Packs each row by itself. With `guessing`, it first writes the row's leading bytes.
template <class T>
void pack_by_rows(const Matrix<T>& matrix, NarrowTriangle& copy, bool guessing) {
  for (Index i = 0; i < matrix.size; ++i) {
    const T* row = matrix.view().row(i);
    double squares = 0, largest = 0;
    for (Index j = 0; j < i; ++j) {
      squares += matrix.at(i, j) * matrix.at(i, j);
      largest = std::max(largest, std::abs(matrix.at(i, j)));
    }
    if (!guessing) {
      copy.pack_row(i, row, squares, largest);
      continue;
    }
    const NarrowTriangle::Guess guess = {i / opamp::kBlockGrain * opamp::kBlockGrain,
                                         1.1 * largest};
    std::int8_t* bytes = copy.bytes(i);
    for (Index j = 0; j < guess.columns; ++j) {
      const double level = row[j] * NarrowTriangle::kLevels / guess.bound;
      bytes[j] = static_cast<std::int8_t>(std::lround(level));
    }
    copy.pack_row<T>(i, row, squares, largest, guess);
  }
}

template <class T>
void check_type() {
  constexpr Index n = 150;
  const Matrix<T> matrix(n);
  const Vector x = random_vector(n, 3);
  NarrowTriangle whole(n), by_rows(n), guessed(n);
  EXPECT(times(whole, x) == Vector(n));
  whole.pack(matrix.view());
  pack_by_rows(matrix, by_rows, false);
  pack_by_rows(matrix, guessed, true);
  for (const NarrowTriangle* copy : {&whole, &by_rows, &guessed}) {
    check_triangle(*copy, matrix, 0.01);
    const double error = norm(plus(times(*copy, x), -1, matrix.times(x))) / norm(x);
    EXPECT(copy->error() / 2 < error && error < 2 * copy->error());
  }
  EXPECT_REFUSED(NarrowTriangle(n + 1).pack(matrix.view()));
}

int main() {
  check_type<double>();
  check_type<float>();
}

#include <memory>
#include <opamp/triangle.hpp>
#include <type_traits>

#include "own_classes.hpp"

using namespace released;

static_assert(opamp::kBlockGrain == 16);
static_assert(std::has_virtual_destructor_v<opamp::Triangle>);
static_assert(std::has_virtual_destructor_v<opamp::RowUpdate>);

template <class T>
void check_dense() {
  const Matrix<T> matrix(101);
  Matrix<T> lower = matrix;
  for (Index i = 0; i < 101; ++i) {
    for (Index j = i + 1; j < lower.stride; ++j) lower.entries[i * lower.stride + j] = NAN;
  }
  const opamp::Dense<T> view = lower.view();
  const opamp::DenseTriangle<T> triangle(view);
  check_triangle(triangle, matrix, 1e-11);
  EXPECT_REFUSED(opamp::DenseTriangle<T>(opamp::Dense<T>{view.data, 2, 3, view.stride}));
}

int main() {
  check_dense<double>();
  check_dense<float>();
  const Matrix<double> matrix(101);
  const std::unique_ptr<opamp::Triangle> own = std::make_unique<OwnTriangle>(matrix);
  check_triangle(*own, matrix, 1e-11);
}

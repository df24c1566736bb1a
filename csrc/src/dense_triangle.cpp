#include "float_exchanger.hpp"
#include "triangle_pass.hpp"

namespace opamp {
namespace {

template <class T>
struct DenseStore {
  using Entry = T;
  static constexpr Index kRows = kernels::kTileRows<T>;

  const Dense<T>& matrix;
  const std::vector<double>& diagonal_entries;

  Index size() const { return matrix.rows; }
  double diagonal(Index row) const { return diagonal_entries[row]; }
  double unit() const { return 1; }
  double step(Index) const { return 1; }
  Index first_with_extras(Index row) const { return row; }
  Index kernel_end(Index top) const { return top; }

  kernels::Tile<T> tile(Index top) const {
    return {matrix.row(top), matrix.stride, std::min(kRows, size() - top)};
  }

  template <class Visit>
  void visit_extras(Index row, Span columns, const Visit& visit) const {
    for (Index j = row / kRows * kRows; j < columns.end; ++j) visit(j, matrix.row(row)[j]);
  }
};

template <class T>
using DensePass = TrianglePass<DenseStore<T>, FloatExchanger<DenseStore<T>>>;

}  // namespace

void Triangle::multiply_vectors(const double* x, Index width, double* out) const {
  for (Index v = 0; v < width; ++v) multiply(x + v * size(), out + v * size());
}

void Triangle::sweep_vectors(const std::vector<Index>& bounds, int threads, Index width,
                             RowUpdate& update, double* rest) const {
  if (width != 1) throw std::invalid_argument("this triangle sweeps one vector at a time");
  sweep(bounds, threads, update, rest);
}

template <class T>
DenseTriangle<T>::DenseTriangle(const Dense<T>& matrix) : matrix_(matrix), diagonal_(matrix.rows) {
  if (matrix.rows != matrix.columns) throw std::invalid_argument("matrix must be square");
  // From a file, each entry may be a read of the disk.
  run_team(1, [&](Member member) {
    for (Index i = 0; i < size() && !member.interrupted(); ++i) diagonal_[i] = matrix.row(i)[i];
  });
}

// A sweep has some thirty barriers, so a thread needs four times the usual work to pay.
template <class T>
int DenseTriangle<T>::threads() const {
  return threads_for(size() * size() / 8 * Index{sizeof(T)});
}

template <class T>
void DenseTriangle<T>::multiply(const double* x, double* out) const {
  multiply_vectors(x, 1, out);
}

template <class T>
void DenseTriangle<T>::sweep(const std::vector<Index>& bounds, int threads, RowUpdate& update,
                             double* rest) const {
  sweep_vectors(bounds, threads, 1, update, rest);
}

template <class T>
void DenseTriangle<T>::multiply_vectors(const double* x, Index width, double* out) const {
  const DenseStore<T> store = {matrix_, diagonal_};
  DensePass<T>(store, threads(), width).multiply(x, out);
}

template <class T>
void DenseTriangle<T>::sweep_vectors(const std::vector<Index>& bounds, int threads, Index width,
                                     RowUpdate& update, double* rest) const {
  const DenseStore<T> store = {matrix_, diagonal_};
  DensePass<T>(store, threads, width).sweep(bounds, update, rest);
}

template class DenseTriangle<double>;
template class DenseTriangle<float>;

}  // namespace opamp

#include "entry_triangle.hpp"
#include "float_exchanger.hpp"
#include "triangle_pass.hpp"

namespace opamp {
namespace {

constexpr Index kRows = kernels::kTileRows<double>;

// Each row's entries from its tile's first row to the diagonal, kRows apart. Kept together, they
// spare every pass a miss of the cache for each row.
std::vector<double> read_corners(const Entries& matrix) {
  if (matrix.rows != matrix.columns) throw std::invalid_argument("matrix must be square");
  std::vector<double> corners(matrix.rows * kRows);
  const auto widen = kernels::reader(matrix.type).widen;
  // From a file, each row may be a read of the disk.
  run_team(1, [&](Member member) {
    for (Index i = 0; i < matrix.rows && !member.interrupted(); ++i) {
      widen(matrix.at(i, i / kRows * kRows), i % kRows + 1, &corners[i * kRows]);
    }
  });
  return corners;
}

// A thread needs four times the usual work to pay. A sweep has some thirty barriers, and products
// follow each other so closely that a thread without a free core would hold up every one.
int threads_of(const Entries& matrix) {
  return threads_for(matrix.rows * matrix.rows / 8 * matrix.cost());
}

struct DenseStore {
  using Value = double;

  Entries matrix;
  const std::vector<double>& corners;

  Index size() const { return matrix.rows; }
  double diagonal(Index row) const { return corners[row * kRows + row % kRows]; }
  double unit() const { return 1; }
  double step(Index) const { return 1; }
  Index first_with_extras(Index row) const { return row; }
  Index kernel_end(Index top) const { return top; }
  auto kernel() const { return kernels::reader(matrix.type).exchange; }
  auto tile(Index top) const { return matrix.tile(top, std::min(kRows, size() - top)); }

  template <class Visit>
  void visit_extras(Index row, Span columns, const Visit& visit) const {
    for (Index j = row / kRows * kRows; j < columns.end; ++j)
      visit(j, corners[row * kRows + j % kRows]);
  }
};

using DensePass = TrianglePass<DenseStore, FloatExchanger<DenseStore>>;

// A pass's bookkeeping would double the time of one vector's product with a small matrix.
void multiply_one(const Entries& matrix, const double* x, double* out) {
  constexpr Index kRowsBetweenLooks = 8 * kernels::kMirrorGrain;
  constexpr Index kLine = AlignedArray<double>::kLine;
  const Index size = matrix.rows, stride = (size / kLine + 1) * kLine;
  const int threads = threads_of(matrix);
  const auto mirror_rows = kernels::reader(matrix.type).mirror_rows;
  const AlignedArray<double> sums((threads + 1) * stride);
  const double* aligned_x = std::copy_n(x, size, &sums[threads * stride]) - size;
  Barrier barrier;
  run_team(threads, [&](Member member) {
    const Span rows = member.share_triangle(size, kernels::kMirrorGrain);
    for (Index top = rows.begin; top < rows.end && !member.interrupted();
         top += kRowsBetweenLooks) {
      mirror_rows(matrix.at(0), matrix.stride, {top, std::min(top + kRowsBetweenLooks, rows.end)},
                  aligned_x, &sums[member.rank * stride]);
    }
    barrier.wait(member);
    const Span share = member.share({0, size}, kLine);
    std::copy(&sums[share.begin], &sums[share.end], out + share.begin);
    for (int rank = 1; rank < member.team_size; ++rank) {
      for (Index i = share.begin; i < share.end; ++i) out[i] += sums[rank * stride + i];
    }
  });
}

void multiply_block(const DenseStore& store, const double* x, Index width, double* out) {
  if (width == 1) return multiply_one(store.matrix, x, out);
  DensePass(store, threads_of(store.matrix), width).multiply(x, out);
}

}  // namespace

void Triangle::multiply_vectors(const double* x, Index width, double* out) const {
  for (Index v = 0; v < width; ++v) multiply(x + v * size(), out + v * size());
}

void Triangle::sweep_vectors(const std::vector<Index>& bounds, int threads, Index width,
                             RowUpdate& update, double* rest) const {
  if (width != 1) throw std::invalid_argument("this triangle sweeps one vector at a time");
  sweep(bounds, threads, update, rest);
}

EntryTriangle::EntryTriangle(const Entries& matrix)
    : matrix_(matrix), corners_(read_corners(matrix)) {}

int EntryTriangle::threads() const { return threads_of(matrix_); }

void EntryTriangle::multiply_vectors(const double* x, Index width, double* out) const {
  multiply_block({matrix_, corners_}, x, width, out);
}

void EntryTriangle::sweep_vectors(const std::vector<Index>& bounds, int threads, Index width,
                                  RowUpdate& update, double* rest) const {
  DensePass({matrix_, corners_}, threads, width).sweep(bounds, update, rest);
}

template <class T>
DenseTriangle<T>::DenseTriangle(const Dense<T>& matrix)
    : matrix_(matrix), corners_(read_corners(matrix)) {}

template <class T>
int DenseTriangle<T>::threads() const {
  return threads_of(matrix_);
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
  multiply_block({matrix_, corners_}, x, width, out);
}

template <class T>
void DenseTriangle<T>::sweep_vectors(const std::vector<Index>& bounds, int threads, Index width,
                                     RowUpdate& update, double* rest) const {
  DensePass({matrix_, corners_}, threads, width).sweep(bounds, update, rest);
}

template class DenseTriangle<double>;
template class DenseTriangle<float>;

}  // namespace opamp

#include "opamp/integer_triangle.hpp"

#include "integer_exchanger.hpp"
#include "tile_packer.hpp"
#include "triangle_pass.hpp"

namespace opamp {

using IntegerPass = TrianglePass<TiledView, IntegerExchanger>;

IntegerTriangle::IntegerTriangle(Index size, std::uint64_t seed)
    : store_(std::make_unique<TiledStore>(size, seed)) {
  kernels::active();  // so that a wrong OPAMP_ISA throws here, and not among the threads
}

IntegerTriangle::~IntegerTriangle() = default;

Index IntegerTriangle::size() const { return store_->size(); }

template <class T>
void IntegerTriangle::pack(const Dense<T>& matrix) {
  if (matrix.rows != size() || matrix.columns != size()) {
    throw std::invalid_argument("the matrix does not have the copy's size");
  }
  run_team(threads_for(size() * size() / 2 * Index{sizeof(T)}), [&](Member member) {
    TilePacker<T> packer(*store_);
    const Span rows = member.share_triangle(size(), kernels::kQuad);
    for (Index top = rows.begin; top < rows.end && !member.interrupted(); top += kernels::kQuad) {
      const Index count = std::min<Index>(kernels::kQuad, rows.end - top);
      kernels::RowScan scans[kernels::kQuad] = {};
      for (Index r = 0; r < count; ++r) {
        const auto scan = kernels::scans<T>().scan_within(matrix.row(top + r), top + r, kUnbounded);
        scans[r] = {0, scan.squares, scan.largest};
      }
      packer.pack({matrix.row(top), matrix.stride, count}, top, scans);
    }
  });
  store_->index();
}

double IntegerTriangle::error() const {
  const TiledView view(*store_);
  // Rounding at random adds a variance of step²/6, to each entry and to its mirror image.
  double squares = 0;
  for (Index i = 0; i < size(); ++i) squares += i * view.step(i) * view.step(i) / 3;
  return std::sqrt(squares / size()) * view.unit();
}

double IntegerTriangle::shift_bound() const {
  // By Hoeffding's inequality, random errors add up to over z steps with a chance below exp(−z²).
  constexpr double kSteps = 3.04;
  return kSteps * *std::max_element(store_->steps.begin(), store_->steps.end());
}

// A sweep has some thirty barriers, so a thread needs several times the usual work to pay.
int IntegerTriangle::threads() const { return threads_for(size() * size() / 6); }

void IntegerTriangle::multiply_vectors(const double* x, Index width, double* out) const {
  IntegerPass(TiledView(*store_), threads(), width).multiply(x, out);
}

void IntegerTriangle::multiply_rows(const double* x, Index width, Index begin, Index end,
                                    double* out) const {
  IntegerPass(TiledView(*store_), threads(), width).multiply_rows(x, {begin, end}, out);
}

void IntegerTriangle::sweep_vectors(const std::vector<Index>& bounds, int threads, Index width,
                                    RowUpdate& update, double* rest) const {
  IntegerPass(TiledView(*store_), threads, width).sweep(bounds, update, rest);
}

template void IntegerTriangle::pack(const Dense<double>&);
template void IntegerTriangle::pack(const Dense<float>&);

}  // namespace opamp

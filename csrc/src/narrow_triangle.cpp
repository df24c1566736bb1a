#include "opamp/narrow_triangle.hpp"

#include "float_exchanger.hpp"
#include "narrowing.hpp"
#include "triangle_pass.hpp"

namespace opamp {

constexpr Index kRows = kernels::kTileRows<float>;

class NarrowTriangle::Store {
 public:
  using Value = float;

  // Sums in units of the largest entry stay within float's range.
  explicit Store(const NarrowTriangle& copy) : rows_(copy.rows_), bytes_(copy.bytes_.get()) {
    for (const Row& row : rows_) unit_ = std::max(unit_, row.largest);
    per_unit_ = 1 / unit_;
  }

  Index size() const { return static_cast<Index>(rows_.size()); }
  double diagonal(Index row) const { return rows_[row].diagonal; }
  double unit() const { return unit_; }
  double step(Index row) const { return rows_[row].step * per_unit_; }
  Index first_with_extras(Index row) const { return row; }
  Index kernel_end(Index top) const { return row_width(top); }

  auto kernel() const { return kernels::active().narrow_exchange; }

  kernels::Tile<void> tile(Index top) const {
    return {bytes_ + row_offset(top), row_width(top), std::min(kRows, size() - top)};
  }

  template <class Visit>
  void visit_extras(Index row, Span columns, const Visit& visit) const {
    for (const auto& [column, value] : rows_[row].exact) {
      if (column >= columns.begin && column < columns.end) visit(column, value * per_unit_);
    }
  }

 private:
  const std::vector<Row>& rows_;
  const std::int8_t* bytes_;
  double unit_ = std::numeric_limits<double>::min();
  double per_unit_;
};

NarrowTriangle::NarrowTriangle(Index size)
    : bytes_(static_cast<std::int8_t*>(allocate_rows(size))) {
  rows_.resize(size);
  kernels::active();  // so that a wrong OPAMP_ISA throws here, and not among the threads
}

std::int8_t* NarrowTriangle::bytes(Index row) { return bytes_.get() + row_offset(row); }

template <class T>
void NarrowTriangle::pack_row(Index row, const T* entries, double squares, double largest,
                              Guess guess) noexcept {
  const bool guessed = largest <= guess.bound && largest > kLeastFill * guess.bound;
  kernels::ClippedScan bulk = {squares, guess.bound, 0};
  if (!guessed) bulk = bulk_of(entries, row, {squares, largest, 0});
  Row& packed = rows_[row];
  packed.exact.clear();
  try {
    packed.exact.reserve(bulk.beyond);
  } catch (const std::bad_alloc&) {
    bulk = {squares, largest, 0};  // A coarser step is still a valid copy.
  }
  for (Index j = 0; j < row && static_cast<Index>(packed.exact.size()) < bulk.beyond; ++j) {
    if (std::abs(entries[j]) > bulk.largest) packed.exact.push_back({j, entries[j]});
  }
  const double factor = kLevels / bulk.largest;
  const bool representable = factor > 0 && factor < kUnbounded;
  packed.step = representable ? 1 / factor : 0;
  packed.diagonal = entries[row];
  packed.largest = largest;
  std::int8_t* out = bytes(row);
  const Index done = guessed ? guess.columns : 0;
  kernels::scans<T>().quantise(entries + done, row - done, representable ? factor : 0, bulk.largest,
                               out + done);
  std::fill(out + row, out + row_width(row), 0);
}

template <class T>
void NarrowTriangle::pack(const Dense<T>& matrix) {
  if (matrix.rows != size() || matrix.columns != size()) {
    throw std::invalid_argument("the matrix does not have the copy's size");
  }
  run_team(threads_for(size() * size() / 2 * Index{sizeof(T)}), [&](Member member) {
    const Span rows = member.share_triangle(size(), kRows);
    for (Index i = rows.begin; i < rows.end && !member.interrupted(); ++i) {
      const auto scan = kernels::scans<T>().scan_within(matrix.row(i), i, kUnbounded);
      pack_row(i, matrix.row(i), scan.squares, scan.largest);
    }
  });
}

double NarrowTriangle::error() const {
  const Store store(*this);
  // Rounding to a step adds a variance of step²/12, to each entry and to its mirror image.
  double squares = 0;
  for (Index i = 0; i < size(); ++i) squares += i * store.step(i) * store.step(i) / 6;
  return std::sqrt(squares / size()) * store.unit();
}

// A sweep has some thirty barriers, so a thread needs several times the usual work to pay.
int NarrowTriangle::threads() const { return threads_for(size() * size() / 6); }

void NarrowTriangle::multiply(const double* x, double* out) const {
  const Store store(*this);
  TrianglePass<Store, FloatExchanger<Store>>(store, threads(), 1).multiply(x, out);
}

void NarrowTriangle::sweep(const std::vector<Index>& bounds, int threads, RowUpdate& update,
                           double* rest) const {
  const Store store(*this);
  TrianglePass<Store, FloatExchanger<Store>>(store, threads, 1).sweep(bounds, update, rest);
}

template void NarrowTriangle::pack(const Dense<double>&);
template void NarrowTriangle::pack(const Dense<float>&);
template void NarrowTriangle::pack_row(Index, const double*, double, double, Guess) noexcept;
template void NarrowTriangle::pack_row(Index, const float*, double, double, Guess) noexcept;

}  // namespace opamp

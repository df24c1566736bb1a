#include "opamp/survey.hpp"

#include <stdexcept>
#include <vector>

#include "dispatch.hpp"
#include "opamp/narrow_triangle.hpp"
#include "team.hpp"

namespace opamp {

using kernels::kScanRows;
using kernels::RowScan;

namespace {

// One thread's part of a survey, a tile of rows at a time.
template <class T>
class Surveyor {
 public:
  Surveyor(const kernels::Scans<T>& scans, const double* probe, double* sums,
           NarrowTriangle* narrow)
      : kernel_(scans), probe_(probe), sums_(sums), narrow_(narrow) {}

  void scan(kernels::Tile<T> tile, Index top, Index size, RowScan* scans) {
    const double* weights = probe_ + top;
    const NarrowTriangle::Guess guess = draft(tile, top, scans);
    kernel_.scan_rows(tile, {guess.columns, top}, probe_, weights, sums_, scans);
    for (Index r = 0; r < tile.count; ++r) {
      const kernels::Tile<T> row = {tile.data + r * tile.stride, tile.stride, 1};
      kernel_.scan_rows(row, {top, top + r}, probe_, weights + r, sums_, scans + r);
      if (narrow_) narrow_->pack_row(top + r, row.data, scans[r].squares, scans[r].largest, guess);
      last_mean_square_ = scans[r].squares / std::max<Index>(top + r, 1);
      kernel_.scan_rows(row, {top + r + 1, top + tile.count}, probe_, weights + r, sums_,
                        scans + r);
    }
    kernel_.scan_rows(tile, {top + tile.count, size}, probe_, weights, sums_, scans);
  }

 private:
  // Scans and packs the tile's first columns, guessing that its rows are like the one before.
  NarrowTriangle::Guess draft(kernels::Tile<T> tile, Index top, RowScan* scans) {
    const Index columns = top / kBlockGrain * kBlockGrain;
    if (!narrow_ || tile.count < kScanRows || columns == 0) return {};
    // Nine Gaussian rows in ten stay within this.
    const double bound = std::sqrt(last_mean_square_) * (std::sqrt(2 * std::log(columns)) + 0.15);
    if (!(bound > 0 && std::isfinite(bound))) return {};
    kernels::Draft bytes = {{}, NarrowTriangle::kLevels / bound};
    for (Index r = 0; r < kScanRows; ++r) bytes.rows[r] = narrow_->bytes(top + r);
    kernel_.scan_and_draft(tile, {0, columns}, probe_, probe_ + top, sums_, scans, bytes);
    return {columns, bound};
  }

  const kernels::Scans<T>& kernel_;
  const double* probe_;
  double* sums_;
  NarrowTriangle* narrow_;
  double last_mean_square_ = 0;
};

}  // namespace

template <class T>
void survey(const Dense<T>& block, Index first_row, const double* probe, const Survey& out,
            NarrowTriangle* narrow) {
  const Index size = block.columns;
  if (first_row < 0 || first_row > size - block.rows || (narrow && narrow->size() != size)) {
    throw std::invalid_argument("the block does not lie within the matrix");
  }
  const kernels::Scans<T>& kernel = kernels::scans<T>();
  const int threads = threads_for(block.rows * size * Index{sizeof(T)});
  std::vector<double> thread_sums(threads * size);

  run_team(threads, [&](Member member) {
    Surveyor<T> surveyor(kernel, probe, thread_sums.data() + member.rank * size, narrow);
    const Span share = member.share({0, block.rows}, kScanRows);
    for (Index k = share.begin; k < share.end && !member.interrupted(); k += kScanRows) {
      const Index count = std::min<Index>(kScanRows, share.end - k);
      RowScan scans[kScanRows] = {};
      surveyor.scan({block.row(k), block.stride, count}, first_row + k, size, scans);
      for (Index r = 0; r < count; ++r) {
        out.squared_norms[k + r] = scans[r].squares;
        out.product[k + r] = scans[r].dot;
      }
    }
  });

  std::fill(out.transposed, out.transposed + size, 0.0);
  for (int rank = 0; rank < threads; ++rank) {
    for (Index j = 0; j < size; ++j) out.transposed[j] += thread_sums[rank * size + j];
  }
}

template void survey(const Dense<double>&, Index, const double*, const Survey&, NarrowTriangle*);
template void survey(const Dense<float>&, Index, const double*, const Survey&, NarrowTriangle*);

}  // namespace opamp

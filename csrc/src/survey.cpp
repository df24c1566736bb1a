#include "opamp/survey.hpp"

#include <stdexcept>
#include <vector>

#include "dispatch.hpp"
#include "opamp/narrow_triangle.hpp"
#include "team.hpp"

namespace opamp {

using kernels::kScanRows;
using kernels::RowScan;

template <class T>
void survey(const Dense<T>& block, Index first_row, const double* probe, const Survey& out,
            NarrowTriangle* narrow) {
  const Index size = block.columns;
  if (first_row < 0 || first_row > size - block.rows || (narrow && narrow->size() != size)) {
    throw std::invalid_argument("the block does not lie within the matrix");
  }
  const auto scan_rows = kernels::scans<T>().scan_rows;
  const int threads = threads_for(block.rows * size * Index{sizeof(T)});
  std::vector<double> thread_sums(threads * size);

  run_team(threads, [&](Member member) {
    double* sums = thread_sums.data() + member.rank * size;
    const Span share = member.share({0, block.rows}, kScanRows);
    for (Index k = share.begin; k < share.end; k += kScanRows) {
      const Index count = std::min<Index>(kScanRows, share.end - k), top = first_row + k;
      const kernels::Tile<T> tile = {block.row(k), block.stride, count};
      RowScan scans[kScanRows] = {};
      const auto scan_row = [&](Index r, Span columns) {
        const kernels::Tile<T> row = {block.row(k + r), block.stride, 1};
        scan_rows(row, columns, probe, probe + top + r, sums, scans + r);
      };
      scan_rows(tile, {0, top}, probe, probe + top, sums, scans);
      for (Index r = 0; r < count; ++r) {
        scan_row(r, {top, top + r});
        if (narrow) narrow->pack_row(top + r, block.row(k + r), scans[r].squares, scans[r].largest);
        scan_row(r, {top + r + 1, top + count});
      }
      scan_rows(tile, {top + count, size}, probe, probe + top, sums, scans);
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

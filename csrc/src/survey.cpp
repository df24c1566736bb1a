#include "opamp/survey.hpp"

#include <stdexcept>
#include <vector>

#include "dispatch.hpp"
#include "team.hpp"

namespace opamp {

using kernels::kScanRows;
using kernels::RowScan;

template <class T>
void survey(const Dense<T>& block, Index first_row, const double* probe, const Survey& out) {
  const Index size = block.columns;
  if (first_row < 0 || first_row > size - block.rows) {
    throw std::invalid_argument("the block does not lie within a square matrix");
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
      scan_rows(tile, {0, top}, probe, probe + top, sums, scans);
      scan_rows(tile, {top + count, size}, probe, probe + top, sums, scans);
      for (Index r = 0; r < count; ++r) {
        for (Index j = top; j < top + count; ++j) {
          if (j == top + r) continue;
          const double entry = block.row(k + r)[j];
          scans[r].dot += entry * probe[j];
          scans[r].squares += entry * entry;
          sums[j] += entry * probe[top + r];
        }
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

template void survey(const Dense<double>&, Index, const double*, const Survey&);
template void survey(const Dense<float>&, Index, const double*, const Survey&);

}  // namespace opamp

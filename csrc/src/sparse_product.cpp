#include <atomic>
#include <stdexcept>

#include "opamp/product.hpp"
#include "team.hpp"

namespace opamp {
namespace {

// Indices are checked as they are read: the loop waits on memory, so the comparisons are free.
template <class T, class I>
bool dot_row(const Csr<T, I>& matrix, Index row, const double* vector, double& out) {
  const Index begin = matrix.row_starts[row], end = matrix.row_starts[row + 1];
  if (begin < 0 || end < begin || end > matrix.entries) return false;
  // The end of each short row is mispredicted, which would leave few reads of a long vector in
  // flight. Fetching this many entries ahead runs on into the next rows.
  constexpr Index kAhead = 48;
  const Index ahead = end + kAhead <= matrix.entries ? kAhead : 0;
  const auto address = reinterpret_cast<std::uintptr_t>(vector);
  double sum = 0;
  for (Index k = begin; k < end; ++k) {
    const auto coming = static_cast<std::uintptr_t>(matrix.column_indices[k + ahead]);
    __builtin_prefetch(reinterpret_cast<const void*>(address + coming * sizeof(double)));
    const Index column = matrix.column_indices[k];
    if (static_cast<std::uint64_t>(column) >= static_cast<std::uint64_t>(matrix.columns)) {
      return false;
    }
    sum += matrix.values[k] * vector[column];
  }
  out = sum;
  return true;
}

}  // namespace

template <class T, class I>
void row_product(const Csr<T, I>& matrix, const double* vector, Rows rows, double* out) {
  rows.check(matrix.rows);
  if (rows.size() == 0) return;
  // Threads take short runs of rows in turn, since graphs often list their hubs together.
  constexpr Index kRun = 1024;
  const Index row_bytes = (1 + matrix.entries / matrix.rows) * Index{sizeof(T) + sizeof(I)};
  std::atomic<Index> next_run{0};
  std::atomic<bool> valid{true};
  run_team(threads_for(rows.size() * row_bytes), [&](Member member) {
    for (Index begin; !member.interrupted() && (begin = next_run.fetch_add(kRun)) < rows.size();) {
      const Index end = std::min(begin + kRun, rows.size());
      for (Index k = begin; k < end; ++k) {
        if (!dot_row(matrix, rows[k], vector, out[k])) valid = false;
      }
    }
  });
  if (!valid) throw std::invalid_argument("the sparse matrix has indices outside its shape");
}

template void row_product(const Csr<double, std::int32_t>&, const double*, Rows, double*);
template void row_product(const Csr<double, std::int64_t>&, const double*, Rows, double*);
template void row_product(const Csr<float, std::int32_t>&, const double*, Rows, double*);
template void row_product(const Csr<float, std::int64_t>&, const double*, Rows, double*);

}  // namespace opamp

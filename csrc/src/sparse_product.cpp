#include <atomic>
#include <memory>
#include <stdexcept>

#include "dispatch.hpp"
#include "opamp/product.hpp"
#include "team.hpp"

namespace opamp {
namespace {

using kernels::kGatherWidth;
using kernels::SparseRow;

// Indices are checked as they are read: the loop waits on memory, so the comparisons are free.
template <class T, class I>
bool dot_row(const SparseRow<T, I>& row, const double* vector, Index columns, double& out) {
  const auto address = reinterpret_cast<std::uintptr_t>(vector);
  double sum = 0;
  for (Index k = 0; k < row.count; ++k) {
    const auto coming = static_cast<std::uintptr_t>(row.columns[k + row.ahead]);
    __builtin_prefetch(reinterpret_cast<const void*>(address + coming * sizeof(double)));
    const Index column = row.columns[k];
    if (static_cast<std::uint64_t>(column) >= static_cast<std::uint64_t>(columns)) return false;
    sum += row.values[k] * vector[column];
  }
  out = sum;
  return true;
}

// Calls multiply(k, row) for the k-th of `rows`, which returns whether its indices were valid.
template <class T, class I, class Multiply>
void for_each_row(const Csr<T, I>& matrix, Rows rows, Index width, const Multiply& multiply) {
  rows.check(matrix.rows);
  if (rows.size() == 0) return;
  // Threads take short runs of rows in turn, since graphs often list their hubs together.
  constexpr Index kRun = 1024;
  // The end of each short row is mispredicted, which would leave few reads of a long vector in
  // flight. Fetching this many entries ahead runs on into the next rows.
  constexpr Index kAhead = 48;
  const Index row_bytes = (1 + matrix.entries / matrix.rows) * Index{sizeof(T) + sizeof(I)};
  std::atomic<Index> next_run{0};
  std::atomic<bool> valid{true};
  run_team(threads_for(rows.size() * row_bytes * width), [&](Member member) {
    for (Index first; !member.interrupted() && (first = next_run.fetch_add(kRun)) < rows.size();) {
      for (Index k = first; k < std::min(first + kRun, rows.size()); ++k) {
        const Index begin = matrix.row_starts[rows[k]], end = matrix.row_starts[rows[k] + 1];
        if (begin < 0 || end < begin || end > matrix.entries ||
            !multiply(k,
                      SparseRow<T, I>{matrix.values + begin, matrix.column_indices + begin,
                                      end - begin, end + kAhead <= matrix.entries ? kAhead : 0})) {
          valid = false;
        }
      }
    }
  });
  if (!valid) throw std::invalid_argument("the sparse matrix has indices outside its shape");
}

// Vectors in groups of kGatherWidth, whose entries lie side by side. The last group is padded.
class Interleaved {
 public:
  Interleaved(const double* vectors, Index width, Index size) : width_(width), size_(size) {
    const Index last = (width - 1) / kGatherWidth * kGatherWidth;
    storage_.reset(new double[(last + padded(last)) * size + kGatherWidth]);
    // A group that begins on a cache line has no entry that straddles two.
    const auto address = reinterpret_cast<std::uintptr_t>(storage_.get());
    entries_ = storage_.get() + (kGatherWidth - address / 8 % kGatherWidth) % kGatherWidth;
    run_team(threads_for(width * size * 8), [&](Member member) {
      const Span share = member.share({0, size}, kGatherWidth);
      for (Index first = 0; first < width; first += kGatherWidth) {
        double* out = entries_ + first * size;
        const Index lanes = padded(first);
        for (Index i = share.begin; i < share.end; ++i) {
          for (Index v = 0; v < lanes; ++v) {
            out[i * lanes + v] = first + v < width ? vectors[(first + v) * size + i] : 0;
          }
        }
      }
    });
  }

  // The group that begins with vector `first`, and its width.
  const double* group(Index first) const { return entries_ + first * size_; }
  Index padded(Index first) const {
    return width_ - first > 4 ? kGatherWidth : width_ - first > 2 ? 4 : 2;
  }

 private:
  Index width_, size_;
  std::unique_ptr<double[]> storage_;
  double* entries_;
};

}  // namespace

template <class T, class I>
void row_product(const Csr<T, I>& matrix, const double* vector, Rows rows, double* out) {
  for_each_row(matrix, rows, 1, [&](Index k, const SparseRow<T, I>& row) {
    return dot_row(row, vector, matrix.columns, out[k]);
  });
}

template <class T, class I>
void row_products(const Csr<T, I>& matrix, const double* vectors, Index width, Rows rows,
                  double* out) {
  if (width < 1) return;
  if (width == 1) return row_product(matrix, vectors, rows, out);
  const auto gather = kernels::gather<T, I>();
  const Interleaved x(vectors, width, matrix.columns);
  for_each_row(matrix, rows, width, [&](Index k, const SparseRow<T, I>& row) {
    for (Index first = 0; first < width; first += kGatherWidth) {
      double sums[kGatherWidth];
      if (!gather(row, x.group(first), matrix.columns, x.padded(first), sums)) return false;
      for (Index v = first; v < std::min(first + kGatherWidth, width); ++v) {
        out[v * rows.size() + k] = sums[v - first];
      }
    }
    return true;
  });
}

template void row_product(const Csr<double, std::int32_t>&, const double*, Rows, double*);
template void row_product(const Csr<double, std::int64_t>&, const double*, Rows, double*);
template void row_product(const Csr<float, std::int32_t>&, const double*, Rows, double*);
template void row_product(const Csr<float, std::int64_t>&, const double*, Rows, double*);
template void row_products(const Csr<double, std::int32_t>&, const double*, Index, Rows, double*);
template void row_products(const Csr<double, std::int64_t>&, const double*, Index, Rows, double*);
template void row_products(const Csr<float, std::int32_t>&, const double*, Index, Rows, double*);
template void row_products(const Csr<float, std::int64_t>&, const double*, Index, Rows, double*);

}  // namespace opamp

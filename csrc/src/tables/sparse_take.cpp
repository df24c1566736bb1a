#include "sparse_take.hpp"

#include <algorithm>
#include <cstring>

namespace opamp {
namespace {

// Every entry is written, and only a kept one is stepped over: a branch would be unpredictable.
template <Index Bytes, class I>
Index copy_kept(const char* values, const I* indices, Index count, const I* new_columns,
                Index columns, char* new_values, I* new_indices) {
  Index kept = 0;
  for (Index k = 0; k < count; ++k) {
    if (indices[k] < 0 || indices[k] >= columns) refuse_indices();
    const I column = new_columns[indices[k]];
    std::memcpy(new_values + kept * Bytes, values + k * Bytes, Bytes);
    new_indices[kept] = column;
    kept += column >= 0;
  }
  return kept;
}

}  // namespace

template <class I>
void take_sparse(const SparseRows<I>& stored, const Index* rows, Index count, const I* new_columns,
                 Index room, const SparseOut<I>& out) {
  const Index bytes = stored.values.bytes;
  const auto copy = bytes == 8   ? copy_kept<8, I>
                    : bytes == 4 ? copy_kept<4, I>
                    : bytes == 2 ? copy_kept<2, I>
                                 : copy_kept<1, I>;
  Index used = out.starts[0] = 0;
  for (Index k = 0; k < count; ++k) {
    if (rows[k] < 0 || rows[k] >= stored.rows) refuse_indices();
    const Index begin = stored.starts[rows[k]], length = stored.starts[rows[k] + 1] - begin;
    if (begin < 0 || length < 0 || begin + length > stored.values.columns || used + length > room)
      refuse_indices();
    const char* values = stored.values.at(0, begin);
    if (new_columns) {
      used += copy(values, stored.indices + begin, length, new_columns, stored.columns,
                   out.values + used * bytes, out.indices + used);
    } else {
      std::copy_n(values, length * bytes, out.values + used * bytes);
      std::copy_n(stored.indices + begin, length, out.indices + used);
      used += length;
    }
    out.starts[k + 1] = static_cast<I>(used);
  }
}

template void take_sparse(const SparseRows<std::int32_t>&, const Index*, Index, const std::int32_t*,
                          Index, const SparseOut<std::int32_t>&);
template void take_sparse(const SparseRows<std::int64_t>&, const Index*, Index, const std::int64_t*,
                          Index, const SparseOut<std::int64_t>&);

}  // namespace opamp

#include <vector>

#include "dispatch.hpp"
#include "opamp/product.hpp"
#include "team.hpp"

namespace opamp {

using kernels::kProductRows;

template <class T, class V>
void row_product(const Dense<T>& matrix, const V* vector, Rows rows, V* out) {
  rows.check(matrix.rows);
  const auto dot_rows = kernels::products<T, V>().dot_rows;
  run_team(threads_for(rows.size() * matrix.columns * Index{sizeof(T)}), [&](Member member) {
    const Span share = member.share({0, rows.size()}, kProductRows);
    for (Index k = share.begin; k < share.end && !member.interrupted(); k += kProductRows) {
      const Index count = std::min<Index>(kProductRows, share.end - k);
      const T* pointers[kProductRows];
      for (Index r = 0; r < count; ++r) pointers[r] = matrix.row(rows[k + r]);
      dot_rows(pointers, count, matrix.columns, vector, out + k);
    }
  });
}

template <class T, class V>
Index masked_row_product(const Dense<T>& matrix, const V* vector, const bool* mask, V* out) {
  // Listing the rows first shares them evenly between threads, wherever they lie.
  std::vector<Index> chosen;
  for (Index i = 0; i < matrix.rows; ++i) {
    if (mask[i]) chosen.push_back(i);
  }
  const auto count = static_cast<Index>(chosen.size());
  row_product(matrix, vector, Rows::list(chosen.data(), count), out);
  return count;
}

template <class T>
void transposed_product(const Dense<T>& matrix, const double* vector, double* out) {
  // Two cache lines of sums: threads never write to the same one, nor split a vector.
  constexpr Index kColumnGrain = 16;
  // This many sums stay in the second cache while the rows go by.
  constexpr Index kStretch = 16 << 10;
  const auto add_rows = kernels::products<T, double>().add_rows;
  run_team(threads_for(matrix.rows * matrix.columns * Index{sizeof(T)}), [&](Member member) {
    const Span share = member.share({0, matrix.columns}, kColumnGrain);
    for (Index left = share.begin; left < share.end; left += kStretch) {
      const Span columns = {left, std::min(left + kStretch, share.end)};
      std::fill(out + columns.begin, out + columns.end, 0.0);
      for (Index top = 0; top < matrix.rows && !member.interrupted(); top += kProductRows) {
        const Index count = std::min<Index>(kProductRows, matrix.rows - top);
        add_rows({matrix.row(top), matrix.stride, count}, columns, vector + top, out);
      }
    }
  });
}

template void row_product(const Dense<double>&, const double*, Rows, double*);
template void row_product(const Dense<float>&, const double*, Rows, double*);
template void row_product(const Dense<float>&, const float*, Rows, float*);
template Index masked_row_product(const Dense<double>&, const double*, const bool*, double*);
template Index masked_row_product(const Dense<float>&, const double*, const bool*, double*);
template Index masked_row_product(const Dense<float>&, const float*, const bool*, float*);
template void transposed_product(const Dense<double>&, const double*, double*);
template void transposed_product(const Dense<float>&, const double*, double*);

}  // namespace opamp

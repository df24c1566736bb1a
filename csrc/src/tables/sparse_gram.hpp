// The Gram matrix of a sparse table's columns, in float64.
#pragma once

#include "sparse_table.hpp"

namespace opamp {

// S holds each stored entry times its row's and its column's scale.
struct GramTerms {
  const double* row_scales;
  const double* column_scales;
  const double* first;
  const double* second;
};

// Adds SᵀS − first secondᵀ − second firstᵀ, by which centring can be expressed, to the lower
// triangle of `gram`, and leaves the upper one unspecified. Any number of threads gives the same
// bits. Throws as `SparseTable` does.
template <class I>
void gram_sparse(const SparseRows<I>& stored, const GramTerms& terms, double* gram);

}  // namespace opamp

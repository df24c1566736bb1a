// The Gram matrix of a sparse table's columns, in float64.
#pragma once

#include "sparse_table.hpp"

namespace opamp {

// Writes the columns × columns matrix SᵀS, where S holds each stored entry times its row's and its
// column's scale. Any number of threads gives the same bits. Throws as `SparseTable` does.
template <class I>
void gram_sparse(const SparseRows<I>& stored, const double* row_scales, const double* column_scales,
                 double* gram);

}  // namespace opamp

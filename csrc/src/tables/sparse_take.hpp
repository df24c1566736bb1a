// Choose rows and columns of a sparse table.
#pragma once

#include "sparse_table.hpp"

namespace opamp {

// The arrays of a table in compressed rows. The first two have room for every entry of its rows.
template <class I>
struct SparseOut {
  char* values;
  I* indices;
  I* starts;
};

// Copies `count` chosen rows. Column j becomes new_columns[j], or is left out if that is negative;
// null keeps them all. It runs on the calling thread, as several chunks are loaded at once. Throws
// as `SparseTable` does.
template <class I>
void take_sparse(const SparseRows<I>& stored, const Index* rows, Index count, const I* new_columns,
                 Index room, const SparseOut<I>& out);

}  // namespace opamp

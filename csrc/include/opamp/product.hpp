// Products of some rows of a matrix with a vector. No row is copied.
#pragma once

#include "opamp/views.hpp"

namespace opamp {

// out[k] = matrix[rows[k]] · vector, summed in V. (T, V) is (double, double), (float, double) or
// (float, float). The bits do not depend on the number of threads.
template <class T, class V>
void row_product(const Dense<T>& matrix, const V* vector, Rows rows, V* out);

// The same for the rows whose entry in `mask` is true. Returns how many those are.
template <class T, class V>
Index masked_row_product(const Dense<T>& matrix, const V* vector, const bool* mask, V* out);

// out = matrixᵀ vector, which is the product of a column-major matrix.
template <class T>
void transposed_product(const Dense<T>& matrix, const double* vector, double* out);

// The same two for `width` vectors, which lie one after another here and in `out`.
template <class T>
void row_products(const Dense<T>& matrix, const double* vectors, Index width, Rows rows,
                  double* out);
template <class T>
void transposed_products(const Dense<T>& matrix, const double* vectors, Index width, double* out);

// Compressed sparse rows. Columns may be unsorted and may repeat.
template <class T, class I>
struct Csr {
  const T* values;
  const I* column_indices;
  const I* row_starts;  // rows + 1 of them
  Index rows;
  Index columns;
  Index entries;
};

// T is float or double, and I has 32 or 64 bits. Throws std::invalid_argument on an index that
// lies outside the matrix.
template <class T, class I>
void row_product(const Csr<T, I>& matrix, const double* vector, Rows rows, double* out);
template <class T, class I>
void row_products(const Csr<T, I>& matrix, const double* vectors, Index width, Rows rows,
                  double* out);

}  // namespace opamp

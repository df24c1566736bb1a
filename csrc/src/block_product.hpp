// Dense rows times several vectors, in both directions.
#pragma once

#include "entries.hpp"

namespace opamp {

// out[v × rows.size() + k] = matrix[rows[k]] · vectors[v].
void dot_vectors(const Entries& matrix, Rows rows, const Dense<double>& vectors, double* out);

// Vector v of `sums` += factor × Σ_r weights[v × matrix.rows + r] × matrix[r].
void add_combinations(const Entries& matrix, const double* weights, Index width, double factor,
                      double* sums);

// As in product.hpp.
void row_products(const Entries& matrix, const double* vectors, Index width, Rows rows,
                  double* out);
void transposed_products(const Entries& matrix, const double* vectors, Index width, double* out);

}  // namespace opamp

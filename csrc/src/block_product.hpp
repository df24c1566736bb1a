// Dense rows times several vectors, in both directions.
#pragma once

#include "opamp/views.hpp"

namespace opamp {

// out[v × rows.size() + k] = matrix[rows[k]] · vectors[v].
template <class T>
void dot_vectors(const Dense<T>& matrix, Rows rows, const Dense<double>& vectors, double* out);

// Vector v of `sums` += factor × Σ_r weights[v × matrix.rows + r] × matrix[r].
template <class T>
void add_combinations(const Dense<T>& matrix, const double* weights, Index width, double factor,
                      double* sums);

}  // namespace opamp

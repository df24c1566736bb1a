// Work on a few long vectors, which are the rows of contiguous arrays. It runs on the kernels'
// threads, since BLAS's would fight them.
#pragma once

#include <vector>

#include "opamp/views.hpp"

namespace opamp {

using Vectors = Dense<double>;

double dot(const double* first, const double* second, Index size);

// Takes the parts along the orthonormal `basis` out of `width` vectors, and returns them, a row
// of coordinates for each vector.
std::vector<double> project_out(const Vectors& basis, double* vectors, Index width);

// Each vector's distance from the span of the orthonormal `basis`.
void distances(const Vectors& basis, const Vectors& vectors, double* out);

// `rows` holds `count` orthonormal vectors and then `width` others. Replaces those with orthonormal
// vectors that span what is new in them, and returns how many that takes. Row v of `coordinates`,
// which has count + width columns, gives vector v in the longer basis. It saves a read of the basis
// if the vectors lie mostly along its last `recent` rows, or outside it.
Index extend_basis(double* rows, Index size, Index count, Index width, Index recent,
                   double* coordinates);

// Replaces the first of `rows` with their combinations by the rows of `weights`.
void recombine(double* rows, Index size, const Vectors& weights);

// The best eigenpairs within the span of a few independent vectors, highest first.
struct RitzPairs {
  double* values;
  double* mixing;   // row k combines the given vectors into the k-th unit vector
  double* vectors;  // may be null
  double* misfits;  // ‖Mv − ξv‖
};

void rayleigh_ritz(const Vectors& vectors, const Vectors& products, const RitzPairs& out);

}  // namespace opamp

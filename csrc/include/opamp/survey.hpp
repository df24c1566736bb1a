// One read of a matrix that gives its scale, its symmetry and any entry that is not finite.
#pragma once

#include "opamp/views.hpp"

namespace opamp {

// Where a survey writes. All three leave the diagonal out, so that a huge one cannot drown them.
struct Survey {
  double* squared_norms;  // one a row
  double* product;        // block · probe, one a row
  double* transposed;     // blockᵀ · (the block's part of probe), one a column
};

class IntegerTriangle;
class NarrowTriangle;

// Surveys `block`: the rows of a square matrix from `first_row` on. If `narrow` is given, the rows
// are packed into it while they are in the cache.
template <class T>
void survey(const Dense<T>& block, Index first_row, const double* probe, const Survey& out,
            NarrowTriangle* narrow = nullptr);

// The same, packing the rows into `copy`.
template <class T>
void survey_and_pack(const Dense<T>& block, Index first_row, const double* probe, const Survey& out,
                     IntegerTriangle& copy);

}  // namespace opamp

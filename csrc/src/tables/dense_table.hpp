// A dense table of any real type, read where it lies.
#pragma once

#include "../entries.hpp"
#include "table.hpp"

namespace opamp {

class NarrowTable;

class DenseTable final : public Table {
 public:
  // The views must outlive it. If each feature has a factor, the
  // table holds the squares of the centred entries times those.
  DenseTable(const Entries& view, const Centring& how, const double* factors = nullptr)
      : Table(view.rows, view.columns), entries(view), centring(how), square_factors(factors) {}

  // The table holds 1 where an entry is NaN, and 0 elsewhere.
  explicit DenseTable(const Entries& view) : DenseTable(view, {true, nullptr, nullptr}) {}

  void exchange(const Frame& frame, const TableExchange& exchange) const override;

  const Entries entries;
  const Centring centring;
  const double* const square_factors;
};

// Fills `tallies` for the features of `entries`. Unless `gaps`, a NaN spoils its feature's sums. If
// there is a copy, the shifted entries become its rows from `first_row` on, which must be even.
// Unless `diagonal` is negative, row i of `entries` has a zero in the copy's column `diagonal` + i.
void tally_dense(const Entries& entries, bool by_rows, bool gaps, const kernels::Tallies& tallies,
                 NarrowTable* copy, Index first_row, Index diagonal);

}  // namespace opamp

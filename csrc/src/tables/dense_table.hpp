// A dense table of any real type, read where it lies.
#pragma once

#include "../entries.hpp"
#include "table.hpp"

namespace opamp {

class NarrowTable;

class DenseTable final : public Table {
 public:
  // Both views must outlive it. The centres must not be null.
  DenseTable(const Entries& view, const Centring& how)
      : Table(view.rows, view.columns), entries(view), centring(how) {}

  void exchange(const Frame& frame, const TableExchange& exchange) const override;

  const Entries entries;
  const Centring centring;
};

// Fills `tallies` for the features of `entries`. Unless `gaps`, a NaN spoils its feature's sums. If
// there is a copy, the shifted entries become its rows from `first_row` on, which must be even.
void tally_dense(const Entries& entries, bool by_rows, bool gaps, const kernels::Tallies& tallies,
                 NarrowTable* copy, Index first_row);

}  // namespace opamp

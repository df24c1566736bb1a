// A table in compressed sparse rows, with entries of any real type, read where it lies.
#pragma once

#include <stdexcept>

#include "../entries.hpp"
#include "table.hpp"

namespace opamp {

template <class I>
struct SparseRows {
  Entries values;  // one row of all that are stored
  const I* indices;
  const I* starts;
  Index rows, columns;
};

[[noreturn]] inline void refuse_indices() {
  throw std::invalid_argument("the sparse table has indices outside its shape");
}

// Only stored entries are centred, so a feature that has others needs a centre of zero.
template <class I>
class SparseTable final : public Table {
 public:
  // Both views must outlive it. A `quick` table sums in float.
  SparseTable(const SparseRows<I>& view, const Centring& how, bool quick)
      : Table(view.rows, view.columns), stored(view), centring(how), quick_(quick) {}

  // Throws std::invalid_argument on an index outside the shape.
  void exchange(const Frame& frame, const TableExchange& exchange) const override;

  const SparseRows<I> stored;
  const Centring centring;

 private:
  bool quick_;
};

// Tallies the stored entries and counts them by feature. Returns whether some place is stored
// twice, which makes the squares wrong. Throws as `exchange` does.
template <class I>
bool tally_sparse(const SparseRows<I>& stored, bool by_rows, const kernels::Tallies& tallies,
                  double* counts);

}  // namespace opamp

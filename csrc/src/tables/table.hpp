// A table's stored rows, which one read multiplies with a block of vectors both ways.
#pragma once

#include "../../kernels/tables/table_kernels.hpp"
#include "opamp/views.hpp"

namespace opamp {

using kernels::Span;

// The table that is multiplied is diag(row_scales) (S − left rightᵀ) diag(column_scales), where S
// holds the entries.
struct Frame {
  const double* row_scales;
  const double* left;
  const double* column_scales;
  const double* right;
};

// For some rows T of the framed table: along = T vectors + offsets, and sums = Tᵀ along. Each array
// holds `width` vectors one after another. Any may be null, which as an input means zeros.
struct TableExchange {
  Span rows;
  Index width;
  const double* vectors;
  const double* offsets;
  double* along;
  double* sums;
};

// The features are the stored rows or the stored columns. Each one's entries lose its centre, and a
// NaN then becomes its fill. Null centres are zeros, and null fills mean that there is no NaN.
struct Centring {
  bool by_rows;
  const double* centres;
  const double* fills;
};

class Table {
 public:
  Table(Index rows, Index columns) : rows_(rows), columns_(columns) {}
  virtual ~Table() = default;

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }

  // The same number of threads gives the same bits.
  virtual void exchange(const Frame& frame, const TableExchange& exchange) const = 0;

 private:
  Index rows_, columns_;
};

}  // namespace opamp

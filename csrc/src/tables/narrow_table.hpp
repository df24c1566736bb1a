// A dense table's copy in one byte an entry. Each row has its own step, which the caller must put
// in the frame. Entries are rounded up or down at random, so that their errors have no bias and no
// pattern.
#pragma once

#include <cstdlib>
#include <memory>
#include <vector>

#include "table.hpp"

namespace opamp {

class NarrowTable final : public Table {
 public:
  NarrowTable(Index rows, Index columns, std::uint64_t seed);

  // The rows must begin at a multiple of kMostPanelRows.
  void exchange(const Frame& frame, const TableExchange& exchange) const override;

  // Packs an even row and the next. `drafts` holds them padded_columns() apart, and `largest` their
  // largest sizes. Threads may pack different rows at once.
  void pack(Index row, const float* drafts, const double* largest, kernels::Lookahead next);

  const double* steps() const { return steps_.data(); }
  Index padded_columns() const { return padded_columns_; }
  Index panel_bytes() const { return kernels::kMostPanelRows * padded_columns_; }
  std::uint8_t* panel_of(Index row) const {
    return bytes_.get() + row / kernels::kMostPanelRows * panel_bytes();
  }

 private:
  Index padded_columns_;
  std::unique_ptr<std::uint8_t, void (*)(void*)> bytes_;
  std::vector<std::uint32_t> row_keys_, column_keys_;
  std::vector<double> steps_;
};

}  // namespace opamp

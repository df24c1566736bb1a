// One thread's part of a pass over a triangle, in floating point.
#pragma once

#include "dispatch.hpp"
#include "team.hpp"

namespace opamp {

template <class Store>
class FloatExchanger {
 public:
  using Value = typename Store::Value;
  static constexpr Index kTileRows = kernels::kTileRows<Value>;

  FloatExchanger(const Store& store, Index width, Index stride)
      : store_(store), kernel_(store.kernel()), stretch_(stride) {
    // Vectors that overflow the second cache are taken a stretch of columns at a time, through a
    // panel of enough rows that their traffic is small beside the entries'.
    constexpr Index kCachedBytes = 600 << 10, kStretchBytes = 256 << 10, kPanelRows = 32;
    const Index column_bytes = 2 * width * Index{sizeof(Value)};
    if (width > 1 && stride * column_bytes > kCachedBytes) {
      panel_rows_ = kPanelRows;
      stretch_ = std::max<Index>(kStretchBytes / column_bytes / 64, 2) * 64;
    }
  }

  Index panel_rows() const { return panel_rows_; }
  void learn(const Value*, Index) {}

  void exchange(Span read, Span spread, Span columns, kernels::Traffic<Value> traffic) const {
    std::fill_n(traffic.dots, panel_rows_ * traffic.width, Value{0});
    const auto tile = [&](Span rows, Index r) {
      return rows.begin + r < rows.end ? store_.tile(rows.begin + r) : kernels::Tile<void>{};
    };
    // The hardware fetches for the caller's entries, unless their rows are cut into stretches.
    traffic.rows_ahead = sizeof(Value) == sizeof(float) || panel_rows_ > kTileRows ? kTileRows : 0;
    for (Index left = columns.begin; left < columns.end; left += stretch_) {
      kernels::Traffic<Value> part = traffic;
      for (Index r = 0; r < panel_rows_; r += kTileRows) {
        Index right = std::min(left + stretch_, columns.end);
        if (read.begin + r < read.end) right = std::min(right, store_.kernel_end(read.begin + r));
        kernel_(tile(read, r), tile(spread, r), {left, right}, part);
        part.dots += kTileRows * part.width, part.weights += kTileRows * part.width;
      }
    }
  }

 private:
  const Store& store_;
  kernels::Exchange<Value> kernel_;
  Index panel_rows_ = kTileRows;
  Index stretch_;
};

}  // namespace opamp

// One thread's part of a pass in integers. It rounds the vectors for itself, which saves a barrier.
#pragma once

#include <utility>
#include <vector>

#include "team.hpp"
#include "tiled_store.hpp"

namespace opamp {

class IntegerExchanger {
  static constexpr Index kStep = kernels::kRoundedColumns;

 public:
  using Value = float;
  static constexpr Index kTileRows = kernels::kByteTileRows;
  static_assert(kTileRows == kBlockGrain, "the rows of a tile must be equally long");

  IntegerExchanger(const TiledView& store, Index width, Index stride)
      : store_(store),
        kernel_(kernels::integers()),
        stride_(stride),
        rounded_(width * stride / kStep),
        raised_(width * stride / kBlockGrain),
        units_(width),
        dots_(width * kTileRows),
        weights_(width) {}

  Index panel_rows() const { return kTileRows; }

  void learn(const float* x, Index end) {
    // Values that have yet to come may be this much larger before the rest are rounded again.
    const float headroom = end < store_.size() ? 2 : 1;
    for (Index v = 0; v < static_cast<Index>(units_.size()); ++v) {
      const float* own = x + v * stride_;
      Index begin = known_ / kStep * kStep;
      const float unit = kernel_.unit_for(own + begin, end - begin);
      if (unit > units_[v]) units_[v] = headroom * unit, begin = 0;
      if (!std::isfinite(units_[v])) continue;
      const Index whole = end / kStep * kStep;
      round(v, own + begin, {begin, whole});
      // Another thread may be writing beyond the end.
      float last[kStep] = {};
      std::copy(own + whole, own + end, last);
      round(v, last, {whole, whole + kStep});
    }
    known_ = end;
  }

  void exchange(Span read, Span spread, Span columns, const kernels::Traffic<float>& traffic) {
    const bool reads = read.begin < read.end, spreads = spread.begin < spread.end;
    if (reads) columns.end = std::min(columns.end, store_.kernel_end(read.begin));
    for (Index v = 0; v < traffic.width && spreads; ++v) {
      kernel_.round_weights(traffic.weights + v * kTileRows, weights_[v]);
    }
    kernel_.exchange(
        reads ? store_.tile(read.begin) : kernels::ByteTile{},
        spreads ? store_.tile(spread.begin) : kernels::ByteTile{}, columns,
        {rounded_.data(), traffic.sums, stride_, traffic.width, dots_.data(), weights_.data()});
    for (Index v = 0; v < traffic.width && reads; ++v) {
      const double* raised = &raised_[v * stride_ / kBlockGrain];
      const double excess = raised[columns.end / kBlockGrain] - raised[columns.begin / kBlockGrain];
      for (Index k = v * kTileRows; k < (v + 1) * kTileRows; ++k) {
        traffic.dots[k] = static_cast<float>(std::exchange(dots_[k], 0) - excess) * units_[v];
      }
    }
  }

 private:
  void round(Index v, const float* values, Span columns) {
    const Index first = v * stride_ + columns.begin;
    kernel_.round_columns(values, (columns.end - columns.begin) / kStep, 1 / units_[v],
                          &rounded_[first / kStep], &raised_[first / kBlockGrain]);
  }

  const TiledView& store_;
  const kernels::Integers& kernel_;
  Index stride_;
  Index known_ = 0;
  std::vector<kernels::RoundedColumns> rounded_;
  std::vector<double> raised_;  // what the entries' bias adds, up to each group of columns
  std::vector<float> units_;
  std::vector<double> dots_;
  std::vector<kernels::RoundedWeights> weights_;
};

}  // namespace opamp

// The part that every reader in float64 shares, once its panel is filled in.
#pragma once

#include <optional>

#include "../dispatch.hpp"
#include "padded.hpp"
#include "panel_pass.hpp"

namespace opamp {

class DoubleReader {
 public:
  using Vectors = PaddedVectors<double>;

  Index height() const { return panel_.count; }

  void dot(const Vectors& x, double* dots) {
    kernel_->dot(panel_, x.data(), x.stride(), width_, dots, next_.take());
  }

  void spread(const double* weights) {
    kernel_->spread(panel_, weights, sums_.data(), sums_.stride(), width_, next_.take());
  }

  void collect(Index v, Span columns, double* out) const { sums_.collect(v, columns, out); }

 protected:
  DoubleReader(Index columns, const TableExchange& exchange)
      : next_(exchange), width_(exchange.width), sums_(columns, exchange.sums ? width_ : 0) {
    panel_.columns = columns;
    // A panel should stay in the second cache, but have several rows for each vector that it meets.
    constexpr Index kCachedEntries = 24 << 10, kRowsPerVector = 4;
    const Index rows =
        std::max(kCachedEntries / std::max<Index>(columns, 1), kRowsPerVector * width_);
    panel_.count = std::clamp(rows / kernels::kRowsTogether * kernels::kRowsTogether,
                              kernels::kRowsTogether, kernels::kFloatPanelRows);
  }

  // Staged rows are centred already. Long ones come a few at a time, to bound the buffer.
  void use_buffer() {
    constexpr Index kMostStagedEntries = 1 << 20;
    if (height() * panel_.columns > kMostStagedEntries) panel_.count = kernels::kRowsTogether;
    buffer_.emplace(panel_.columns, height());
    for (Index r = 0; r < height(); ++r) panel_.rows[r] = staged_row(r);
    kernel_ = &kernels::tables().doubles.panels[true];
  }

  bool is_staged() const { return buffer_.has_value(); }
  double* staged_row(Index r) const { return buffer_->data() + r * buffer_->stride(); }

  kernels::Panel panel_ = {};
  const kernels::PanelKernels<double>* kernel_ = nullptr;
  NextPanel next_;

 private:
  Index width_;
  PaddedVectors<double> sums_;
  std::optional<PaddedVectors<double>> buffer_;
};

}  // namespace opamp

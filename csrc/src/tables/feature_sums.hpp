// Tallies by a team. Where the features are columns, each thread has sums of its own.
#pragma once

#include "padded.hpp"
#include "panel_pass.hpp"

namespace opamp {

class FeatureSums {
 public:
  static constexpr Index kFields = 4;

  FeatureSums(const kernels::Tallies& out, bool by_rows, Index features, int threads)
      : out_(out),
        features_(features),
        copies_(by_rows ? 0 : threads - 1),
        extra_(features, kFields * copies_) {
    for (double* field : {out.sums, out.squares, out.largest, out.missing})
      std::fill_n(field, features, 0.0);
  }

  // Where a thread adds, beginning at feature `first`.
  kernels::Tallies of(int rank, Index first = 0) const {
    if (rank == 0 || copies_ == 0) {
      return {out_.shifts + first,  out_.factors + first, out_.sums + first,
              out_.squares + first, out_.largest + first, out_.missing + first};
    }
    const Index stride = extra_.stride();
    double* own = extra_.data() + (rank - 1) * kFields * stride;
    return {out_.shifts, out_.factors, own, own + stride, own + 2 * stride, own + 3 * stride};
  }

  void merge() const {
    for (int rank = 1; rank <= copies_; ++rank) {
      const kernels::Tallies own = of(rank);
      for (Index j = 0; j < features_; ++j) {
        out_.sums[j] += own.sums[j];
        out_.squares[j] += own.squares[j];
        out_.largest[j] = std::max(out_.largest[j], own.largest[j]);
        out_.missing[j] += own.missing[j];
      }
    }
  }

 private:
  kernels::Tallies out_;
  Index features_, copies_;
  PaddedVectors<double> extra_;
};

}  // namespace opamp

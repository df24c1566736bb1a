// The memory of the partial-row recursion (Algorithm 1 of arXiv:2405.08225).
#pragma once

#include <cstddef>
#include <vector>

#include "opamp/views.hpp"

namespace opamp {

// Each row carries a stamp: the estimate that it was last multiplied with. A step is
//
//     weigh(slope);  correction(rows, c);  stamp = open(estimate);
//     x[rows] = matrix[rows] · estimate − c;
//     assign(rows, stamp);  close(stamp);
//
// Several steps may be open at once, so a late reply keeps its own stamp. An estimate is dropped
// once it is closed and no row refers to it.
class Trace {
 public:
  explicit Trace(Index size);

  Index size() const { return static_cast<Index>(row_slots_.size()); }

  // How many estimates are held.
  Index live() const { return static_cast<Index>(live_slots_.size()); }

  // Sets b_s = (1/n) Σ slope over the rows with stamp s, for one slope or one a row.
  void weigh(double slope);
  void weigh(const double* slopes);

  // out[k] = Σ_s b_s × (estimate s)[rows[k]].
  void correction(Rows rows, double* out) const;

  // Keeps a copy of `estimate` and returns its stamp: 0, 1, 2, ...
  Index open(const double* estimate);

  // Both throw std::invalid_argument unless `stamp` is open.
  void assign(Rows rows, Index stamp);
  void close(Index stamp);

 private:
  struct Slot {
    std::vector<double> estimate;
    Index stamp = -1;
    Index rows = 0;
    double weight = 0;
    bool open = false;
  };

  // Slot 0 holds no estimate. It stands for "never updated", which spares the loops a branch.
  static constexpr std::size_t kNeverUpdated = 0;

  std::size_t open_slot(Index stamp) const;
  void drop_unused();

  std::vector<Slot> slots_;
  std::vector<std::size_t> row_slots_;
  std::vector<std::size_t> live_slots_;  // oldest first, which fixes the order of summation
  Index next_stamp_ = 0;
};

}  // namespace opamp

// The entries of an IntegerTriangle.
#pragma once

#include <algorithm>
#include <memory>
#include <random>
#include <vector>

#include "narrowing.hpp"

namespace opamp {

// Each quad of rows lies column by column, so that any 16 bytes are a square that serves a product
// and a transposed product alike. A byte holds its entry's level plus kByteBias.
class TiledStore {
 public:
  struct Exact {
    Index column;
    double value;
  };

  TiledStore(Index size, std::uint64_t seed)
      : bytes_(static_cast<std::uint8_t*>(allocate_rows(size)), &std::free),
        steps(size),
        diagonals(size),
        largest(size),
        exact(size),
        row_keys(size),
        column_keys(size),
        next_with_exact(size + 1, size) {
    std::mt19937_64 engine(seed);
    for (auto* keys : {&row_keys, &column_keys}) {
      // Odd keys make every product uniform.
      for (std::uint64_t& key : *keys) key = engine() >> 32 | 1;
    }
  }

  Index size() const { return static_cast<Index>(steps.size()); }

  // Must follow any packing. Sums in units of the largest entry stay within float's range.
  void index() {
    unit = std::numeric_limits<double>::min();
    for (Index i = size() - 1; i >= 0; --i) {
      unit = std::max(unit, largest[i]);
      next_with_exact[i] = exact[i].empty() ? next_with_exact[i + 1] : i;
    }
  }

  // The byte of column j is kQuad × j further on.
  std::uint8_t* row(Index i) const {
    return bytes_.get() + row_offset(i - i % kernels::kQuad) + i % kernels::kQuad;
  }

 private:
  std::unique_ptr<std::uint8_t, void (*)(void*)> bytes_;

 public:
  std::vector<double> steps, diagonals;
  std::vector<double> largest;  // left of the diagonal
  std::vector<std::vector<Exact>> exact;
  std::vector<std::uint64_t> row_keys, column_keys;
  // What `index` derives from those.
  double unit = std::numeric_limits<double>::min();
  std::vector<Index> next_with_exact;
};

// The store as a pass sees it.
class TiledView {
 public:
  explicit TiledView(const TiledStore& store) : store_(store), per_unit_(1 / store.unit) {}

  Index size() const { return store_.size(); }
  double diagonal(Index row) const { return store_.diagonals[row]; }
  double unit() const { return store_.unit; }
  double step(Index row) const { return store_.steps[row] * per_unit_; }
  Index first_with_extras(Index row) const { return store_.next_with_exact[row]; }
  Index kernel_end(Index top) const { return row_width(top); }
  kernels::ByteTile tile(Index top) const {
    return {store_.row(top), kernels::kQuad * row_width(top)};
  }

  template <class Visit>
  void visit_extras(Index row, kernels::Span columns, const Visit& visit) const {
    for (const auto& [column, value] : store_.exact[row]) {
      if (column >= columns.begin && column < columns.end) visit(column, value * per_unit_);
    }
  }

 private:
  const TiledStore& store_;
  double per_unit_;
};

}  // namespace opamp

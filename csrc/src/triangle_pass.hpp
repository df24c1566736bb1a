// The two passes over a triangle, for any store of its entries.
//
// A Store has the types Entry and Value and the methods
//     size(), diagonal(row)
//     tile(top)           the kernel's view of the rows from `top`
//     kernel_end(top)     the column up to which the kernel reads that tile
//     step(row)           what the row's stored entries are multiplied by, in units of unit()
//     visit_extras(row, columns, visit)    calls visit(column, value) on what the kernel leaves out
#pragma once

#include <cmath>
#include <stdexcept>
#include <vector>

#include "dispatch.hpp"
#include "opamp/triangle.hpp"
#include "team.hpp"

namespace opamp {

template <class Store>
class TrianglePass {
  using Entry = typename Store::Entry;
  using Value = typename Store::Value;
  static constexpr Index kRows = kernels::kTileRows<Entry>;
  static constexpr Index kLine = 64 / sizeof(Value);

 public:
  TrianglePass(const Store& store, int threads)
      : store_(store),
        size_(store.size()),
        padded_((size_ / kBlockGrain + 2) * kBlockGrain),
        threads_(threads),
        exchange_(kernels::exchange<Entry>()),
        buffer_((threads + 1) * padded_ + kLine) {
    // Vectors that begin on a cache line are never split by a load.
    const auto address = reinterpret_cast<std::uintptr_t>(buffer_.data());
    x_ = buffer_.data() + (kLine - address / sizeof(Value) % kLine) % kLine;
  }

  void multiply(const double* x, double* out) {
    for (Index i = 0; i < size_; ++i) x_[i] = narrowed(x[i]);
    run_team(threads_, [&](Member member) {
      both_ways(member, member.share_triangle(size_, kRows), 0);
      collect(member, x, out);
    });
  }

  void sweep(const std::vector<Index>& bounds, RowUpdate& update, double* rest) {
    check(bounds);
    std::vector<double> values(size_);
    run_team(threads_, [&](Member member) {
      for (std::size_t block = 0; block + 1 < bounds.size(); ++block) {
        const Span rows = member.share({bounds[block], bounds[block + 1]}, kRows);
        update.begin_block(member.rank, block);
        update_rows(member, rows, bounds[block], update, values.data());
        barrier_.wait(member);
        // The block's own corner needs all of its new values, and is not wanted until the end.
        both_ways(member, rows, bounds[block]);
      }
      collect(member, values.data(), rest);
    });
  }

 private:
  // Subnormal numbers would slow the kernel a hundredfold.
  static Value narrowed(double value) {
    return sizeof(Value) == sizeof(float) && std::abs(value) < 1e-30 ? 0 : Value(value);
  }

  Value* sums_of(int rank) const { return x_ + (rank + 1) * padded_; }

  void check(const std::vector<Index>& bounds) const {
    bool valid = bounds.size() > 1 && bounds.front() == 0 && bounds.back() == size_;
    for (std::size_t k = 0; valid && k + 1 < bounds.size(); ++k) {
      valid = bounds[k] % kBlockGrain == 0 && bounds[k] < bounds[k + 1];
    }
    if (!valid) throw std::invalid_argument("the blocks do not fit the matrix");
  }

  // Multiplies `rows` with the columns before `end`, updates them, and adds their transposed
  // product. That rides on the next tile's read, which keeps the memory stream going.
  void update_rows(Member member, Span rows, Index end, RowUpdate& update, double* values) {
    Value* sums = sums_of(member.rank);
    Value dots[kRows], weights[kRows] = {};
    kernels::Tile<Entry> updated = {};
    for (Index top = rows.begin; top < rows.end && !member.interrupted(); top += kRows) {
      const kernels::Tile<Entry> tile = store_.tile(top);
      exchange_(tile, updated, {0, end}, x_, dots, weights, sums);
      double earlier[kRows];
      for (Index r = 0; r < tile.count; ++r) {
        double sum = dots[r] * store_.step(top + r);
        store_.visit_extras(top + r, {0, end},
                            [&](Index j, double entry) { sum += entry * x_[j]; });
        earlier[r] = sum * store_.unit();
      }
      update.update(member.rank, top, tile.count, earlier, values + top);
      for (Index r = 0; r < tile.count; ++r) {
        const Index i = top + r;
        x_[i] = narrowed(values[i]);
        weights[r] = narrowed(values[i] * store_.step(i));
        store_.visit_extras(i, {0, end}, [&](Index j, double entry) { sums[j] += entry * x_[i]; });
      }
      updated = tile;
    }
    exchange_({}, updated, {0, end}, x_, dots, weights, sums);
  }

  // Adds both products of `rows`, from column `begin` up to the diagonal, in one read.
  void both_ways(Member member, Span rows, Index begin) {
    Value* sums = sums_of(member.rank);
    Value dots[kRows], weights[kRows];
    for (Index top = rows.begin; top < rows.end && !member.interrupted(); top += kRows) {
      const kernels::Tile<Entry> tile = store_.tile(top);
      for (Index r = 0; r < tile.count; ++r)
        weights[r] = narrowed(x_[top + r] * store_.step(top + r));
      exchange_(tile, tile, {begin, store_.kernel_end(top)}, x_, dots, weights, sums);
      for (Index r = 0; r < tile.count; ++r) {
        const Index i = top + r;
        double sum = dots[r] * store_.step(i);
        store_.visit_extras(i, {begin, i}, [&](Index j, double entry) {
          sum += entry * x_[j];
          sums[j] += entry * x_[i];
        });
        sums[i] += sum;
      }
    }
  }

  void collect(Member member, const double* x, double* out) {
    barrier_.wait(member);
    const Span share = member.share({0, size_}, kLine);
    for (Index i = share.begin; i < share.end; ++i) {
      double sum = 0;
      for (int rank = 0; rank < member.team_size; ++rank) sum += sums_of(rank)[i];
      out[i] = sum * store_.unit() + store_.diagonal(i) * x[i];
    }
  }

  const Store& store_;
  const Index size_;
  const Index padded_;
  const int threads_;
  const kernels::Exchange<Entry, Value> exchange_;
  std::vector<Value> buffer_;  // x, then each thread's sums
  Value* x_;
  Barrier barrier_;
};

}  // namespace opamp

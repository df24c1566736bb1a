// The two passes over a triangle, for any store of its entries.
//
// A Store has what its Exchanger needs, and the methods
//     size(), diagonal(row)
//     tile(top)           the kernel's view of the rows from `top`
//     kernel_end(top)     the column up to which the kernel reads that tile
//     step(row)           what the row's stored entries are multiplied by, in units of unit()
//     first_with_extras(row)    the first row from there on that may have any
//     visit_extras(row, columns, visit)    calls visit(column, value) on what the kernel leaves out
//
// An Exchanger does one thread's arithmetic. It has the type Value, kTileRows and the methods
//     panel_rows()        how many rows to take at a time, in whole tiles
//     learn(x, end)       the vectors are now final up to that column
//     exchange(read, spread, columns, traffic)    sets the dots of one panel, and adds the sums of
//                         another or the same, up to the kernel's end for each tile that is read
#pragma once

#include <cmath>
#include <stdexcept>
#include <vector>

#include "aligned_array.hpp"
#include "opamp/triangle.hpp"
#include "team.hpp"

namespace opamp {

template <class Store, class Exchanger>
class TrianglePass {
  using Value = typename Exchanger::Value;
  static constexpr Index kRows = Exchanger::kTileRows;
  // The most entries in any kernel's vector.
  static constexpr Index kLine = 64;

 public:
  TrianglePass(const Store& store, int threads, Index width)
      : store_(store),
        size_(store.size()),
        width_(checked(width)),
        // An odd multiple keeps the vectors from competing for the same sets of the cache.
        stride_(((size_ / kLine + 2) | 1) * kLine),
        threads_(threads),
        x_(width_ * stride_) {
    workers_.reserve(threads);
    for (int rank = 0; rank < threads; ++rank) workers_.emplace_back(store_, width_, stride_);
  }

  void multiply(const double* x, double* out) {
    for (Index v = 0; v < width_; ++v) narrow(x + v * size_, size_, &x_[v * stride_]);
    run_team(threads_, [&](Member member) {
      workers_[member.rank].exchanger.learn(x_.data(), size_);
      add_products(member, member.share_triangle(size_, kRows), {0, stride_}, Ways::kBoth);
      collect(member, x, {0, size_}, out);
    });
  }

  // The product's `rows` only, which lie side by side in `out`. It reads their rows and columns.
  void multiply_rows(const double* x, Span rows, double* out) {
    if (rows.begin < 0 || rows.end < rows.begin || rows.end > size_) {
      throw std::invalid_argument("the rows do not lie within the matrix");
    }
    for (Index v = 0; v < width_; ++v) narrow(x + v * size_, size_, &x_[v * stride_]);
    const Span whole = {rows.begin / kBlockGrain * kBlockGrain,
                        (rows.end + kBlockGrain - 1) / kBlockGrain * kBlockGrain};
    const Index end = std::min(whole.end, size_);
    run_team(threads_, [&](Member member) {
      workers_[member.rank].exchanger.learn(x_.data(), size_);
      const Span own = member.share({whole.begin, end}, kRows);
      add_products(member, own, {0, whole.begin}, Ways::kForward);
      add_products(member, own, whole, Ways::kBoth);
      add_products(member, member.share({end, size_}, kRows), whole, Ways::kTransposed);
      collect(member, x, rows, out);
    });
  }

  void sweep(const std::vector<Index>& bounds, RowUpdate& update, double* rest) {
    check(bounds);
    // Until they are collected, the results' place holds the new values.
    run_team(threads_, [&](Member member) {
      for (std::size_t block = 0; block + 1 < bounds.size(); ++block) {
        const Span rows = member.share({bounds[block], bounds[block + 1]}, kRows);
        update.begin_block(member.rank, block);
        update_rows(member, rows, bounds[block], update, rest);
        barrier_.wait(member);
        workers_[member.rank].exchanger.learn(x_.data(), bounds[block + 1]);
        // The block's own corner needs all of its new values, and is not wanted until the end.
        add_products(member, rows, {bounds[block], stride_}, Ways::kBoth);
      }
      collect(member, rest, {0, size_}, rest);
    });
  }

 private:
  enum class Ways { kForward, kTransposed, kBoth };

  // What one thread keeps: its sums, and numbers for the rows of a panel.
  struct alignas(64) Worker {
    Worker(const Store& store, Index width, Index stride)
        : exchanger(store, width, stride),
          sums(width * stride),
          steps(exchanger.panel_rows()),
          dots(exchanger.panel_rows() * width),
          weights(exchanger.panel_rows() * width),
          earlier(exchanger.panel_rows() * width),
          values(exchanger.panel_rows() * width) {}

    Exchanger exchanger;
    AlignedArray<Value> sums, steps;
    AlignedArray<Value> dots, weights;     // a tile at a time, as the kernel wants them
    AlignedArray<double> earlier, values;  // a vector at a time, as RowUpdate does
  };

  static Index checked(Index width) {
    if (width < 1) throw std::invalid_argument("a pass needs at least one vector");
    return width;
  }

  // Subnormal numbers would slow the kernel a hundredfold.
  static Value flushed(Value value) {
    return sizeof(Value) == sizeof(float) && std::abs(value) < Value(1e-30) ? 0 : value;
  }

  static void narrow(const double* values, Index count, Value* out) {
    for (Index k = 0; k < count; ++k) out[k] = flushed(static_cast<Value>(values[k]));
  }

  void check(const std::vector<Index>& bounds) const {
    bool valid = bounds.size() > 1 && bounds.front() == 0 && bounds.back() == size_;
    for (std::size_t k = 0; valid && k + 1 < bounds.size(); ++k) {
      valid = bounds[k] % kBlockGrain == 0 && bounds[k] < bounds[k + 1];
    }
    if (!valid) throw std::invalid_argument("the blocks do not fit the matrix");
  }

  void exchange(Worker& own, Span read, Span spread, Span columns) {
    own.exchanger.exchange(
        read, spread, columns,
        {x_.data(), own.sums.data(), stride_, width_, own.dots.data(), own.weights.data(), 0});
  }

  // Calls visit(i, j, entry) on what the kernel leaves out of a panel, left of the diagonal.
  template <class Visit>
  void visit_extras(Span panel, Span columns, const Visit& visit) const {
    for (Index i = store_.first_with_extras(panel.begin); i < panel.end;
         i = store_.first_with_extras(i + 1)) {
      store_.visit_extras(i, {columns.begin, std::min(columns.end, i)},
                          [&](Index j, double entry) { visit(i, j, entry); });
    }
  }

  // Calls visit(v, top, count, slot) for each vector and each tile of a panel, where `slot` is the
  // tile's place in `dots` and `weights`.
  template <class Visit>
  void visit_tiles(Span panel, const Visit& visit) const {
    for (Index top = panel.begin, slot = 0; top < panel.end; top += kRows) {
      for (Index v = 0; v < width_; ++v, slot += kRows) {
        visit(v, top, std::min(kRows, panel.end - top), slot);
      }
    }
  }

  void note_steps(Worker& own, Span panel) const {
    for (Index i = panel.begin; i < panel.end; ++i) own.steps[i - panel.begin] = store_.step(i);
  }

  void weigh(Worker& own, Span panel) const {
    visit_tiles(panel, [&](Index v, Index top, Index, Index slot) {
      const Value *x = &x_[v * stride_ + top], *steps = &own.steps[top - panel.begin];
      // A last tile is filled up with zeros, since x is.
      Value weights[kRows];
      for (Index r = 0; r < kRows; ++r) weights[r] = flushed(x[r] * steps[r]);
      std::copy_n(weights, kRows, &own.weights[slot]);
    });
  }

  // Multiplies `rows` with the columns before `end`, updates them, and adds their transposed
  // product. That rides on the next panel's read, which keeps the memory stream going.
  void update_rows(Member member, Span rows, Index end, RowUpdate& update, double* values) {
    Worker& own = workers_[member.rank];
    const Index height = own.exchanger.panel_rows();
    const double unit = store_.unit();
    Span updated = {};
    for (Index first = rows.begin; first < rows.end && !member.interrupted(); first += height) {
      const Span panel = {first, std::min(first + height, rows.end)};
      const Index rows_here = panel.end - first;
      exchange(own, panel, updated, {0, end});
      note_steps(own, panel);
      visit_tiles(panel, [&](Index v, Index top, Index count, Index slot) {
        double* earlier = &own.earlier[v * rows_here + top - first];
        const Value *dots = &own.dots[slot], *steps = &own.steps[top - first];
        for (Index r = 0; r < count; ++r) earlier[r] = dots[r] * steps[r] * unit;
      });
      visit_extras(panel, {0, end}, [&](Index i, Index j, double entry) {
        for (Index v = 0; v < width_; ++v) {
          own.earlier[v * rows_here + i - first] += entry * x_[v * stride_ + j] * unit;
        }
      });
      update.update(member.rank, first, rows_here, own.earlier.data(), own.values.data());
      for (Index v = 0; v < width_; ++v) {
        std::copy_n(&own.values[v * rows_here], rows_here, values + v * size_ + first);
        narrow(&own.values[v * rows_here], rows_here, &x_[v * stride_ + first]);
      }
      weigh(own, panel);
      visit_extras(panel, {0, end}, [&](Index i, Index j, double entry) {
        for (Index v = 0; v < width_; ++v) own.sums[v * stride_ + j] += entry * x_[v * stride_ + i];
      });
      updated = panel;
    }
    exchange(own, {}, updated, {0, end});
  }

  // Adds the products of `rows`, within `columns` and left of the diagonal, in one read. The sums
  // of a way that is not asked for are spoilt.
  void add_products(Member member, Span rows, Span columns, Ways ways) {
    Worker& own = workers_[member.rank];
    const Index height = own.exchanger.panel_rows();
    for (Index first = rows.begin; first < rows.end && !member.interrupted(); first += height) {
      const Span panel = {first, std::min(first + height, rows.end)};
      const Span read = ways == Ways::kTransposed ? Span{} : panel;
      const Span spread = ways == Ways::kForward ? Span{} : panel;
      note_steps(own, panel);
      weigh(own, spread);
      exchange(own, read, spread, {columns.begin, std::min(columns.end, panel.end + kBlockGrain)});
      visit_tiles(read, [&](Index v, Index top, Index count, Index slot) {
        Value* sums = &own.sums[v * stride_ + top];
        const Value *dots = &own.dots[slot], *steps = &own.steps[top - first];
        for (Index r = 0; r < count; ++r) sums[r] += dots[r] * steps[r];
      });
      visit_extras(panel, columns, [&](Index i, Index j, double entry) {
        for (Index v = 0; v < width_; ++v) {
          own.sums[v * stride_ + i] += entry * x_[v * stride_ + j];
          own.sums[v * stride_ + j] += entry * x_[v * stride_ + i];
        }
      });
    }
  }

  void collect(Member member, const double* x, Span rows, double* out) {
    barrier_.wait(member);
    const Span share = member.share(rows, kLine);
    const double unit = store_.unit();
    for (Index v = 0; v < width_; ++v) {
      const Index first = v * (rows.end - rows.begin) - rows.begin;
      for (Index i = share.begin; i < share.end; ++i)
        out[first + i] = store_.diagonal(i) * x[v * size_ + i];
      for (int rank = 0; rank < member.team_size; ++rank) {
        const Value* sums = &workers_[rank].sums[v * stride_];
        for (Index i = share.begin; i < share.end; ++i) out[first + i] += sums[i] * unit;
      }
    }
  }

  const Store store_;
  const Index size_;
  const Index width_;
  const Index stride_;
  const int threads_;
  AlignedArray<Value> x_;
  std::vector<Worker> workers_;
  Barrier barrier_;
};

}  // namespace opamp

// The first read of a dense table: each feature's sums, and a draft of the rows for packing.
#pragma once

#include "../simd_loads.hpp"
#include "fetcher.hpp"

namespace opamp::kernels {
namespace {

// A whole vector of columns, or the last few one at a time.
struct ManyColumns {
  using Value = Vector<double>;

  template <class T>
  static Value read(const T* from) {
    return load<double>(from);
  }
  static void write(double* to, Value value) { store(to, value); }
  static void write(float* to, Value value) {
    const auto narrow = __builtin_convertvector(value, Vector<float, kVectorBytes / 2>);
    __builtin_memcpy(to, &narrow, sizeof narrow);
  }
  static Value size(Value value) { return magnitude(value); }
};

struct OneColumn {
  using Value = double;

  template <class T>
  static Value read(const T* from) {
    return *from;
  }
  static void write(double* to, Value value) { *to = value; }
  static void write(float* to, Value value) { *to = float(value); }
  static Value size(Value value) { return __builtin_fabs(value); }
};

template <class Columns, bool Gaps>
struct Sums {
  using Value = typename Columns::Value;

  // Returns the entry as it was counted.
  [[gnu::always_inline]] Value add(Value entry) {
    if constexpr (Gaps) {
      const auto present = entry == entry;
      missing = present ? missing : missing + 1;
      entry = present ? entry : Value{};
    }
    sum += entry;
    squares += entry * entry;
    largest = larger(Columns::size(entry), largest);
    return entry;
  }

  Value sum = {}, squares = {}, largest = {}, missing = {};
};

template <class T, int Rows, bool Gaps, class Columns>
[[gnu::always_inline]] inline void tally_column(const TallyRows& rows, const Tallies& out, Index j,
                                                typename Columns::Value* row_largest) {
  const auto shift = Columns::read(out.shifts + j), factor = Columns::read(out.factors + j);
  Sums<Columns, Gaps> sums = {Columns::read(out.sums + j), Columns::read(out.squares + j),
                              Columns::read(out.largest + j)};
  OPAMP_UNROLL for (int r = 0; r < Rows; ++r) {
    const auto entry =
        sums.add((Columns::read(static_cast<const T*>(rows.rows[r]) + j) - shift) * factor);
    row_largest[r] = larger(Columns::size(entry), row_largest[r]);
    if (rows.drafts) Columns::write(rows.drafts + r * rows.draft_stride + j, entry);
  }
  Columns::write(out.sums + j, sums.sum);
  Columns::write(out.squares + j, sums.squares);
  Columns::write(out.largest + j, sums.largest);
  if constexpr (Gaps)
    Columns::write(out.missing + j, Columns::read(out.missing + j) + sums.missing);
}

// The arguments are copies, which the stores cannot change.
template <class T, int Rows, bool Gaps>
void tally_columns(const TallyRows rows, const Tallies out, Lookahead next) {
  constexpr int kFetches = (Rows * kVectorBytes + kLineBytes - 1) / kLineBytes;
  Fetcher fetch(next, rows.columns / kLanes<double> * kFetches);
  Vector<double> largest[Rows] = {};
  Index j = 0;
  for (; j + kLanes<double> <= rows.columns; j += kLanes<double>) {
    OPAMP_UNROLL for (int line = 0; line < kFetches; ++line) fetch();
    tally_column<T, Rows, Gaps, ManyColumns>(rows, out, j, largest);
  }
  OPAMP_UNROLL for (int r = 0; r < Rows; ++r) rows.row_largest[r] = largest_lane(largest[r]);
  for (; j < rows.columns; ++j)
    tally_column<T, Rows, Gaps, OneColumn>(rows, out, j, rows.row_largest);
}

template <class T, bool Gaps>
void tally_by_columns(const TallyRows& rows, const Tallies& out, Lookahead next) {
  if (rows.count == 1) return tally_columns<T, 1, Gaps>(rows, out, next);
  tally_columns<T, kRowsTogether, Gaps>(rows, out, next);
}

template <class T, bool Gaps>
void tally_by_rows(const TallyRows& rows, const Tallies& out, Lookahead next) {
  // Two sets of sums halve the wait for each addition.
  constexpr Index kStep = 2 * kLanes<double>, kFetches = kVectorBytes > 32 ? 2 : 1;
  const Index columns = rows.columns;
  Fetcher fetch(next, rows.count * (columns / kStep) * kFetches);
  for (Index r = 0; r < rows.count; ++r) {
    const T* entries = static_cast<const T*>(rows.rows[r]);
    float* draft = rows.drafts ? rows.drafts + r * rows.draft_stride : nullptr;
    const double shift = out.shifts[r], factor = out.factors[r];
    const auto add = [=](auto kind, auto& sums, Index j) {
      const auto entry = sums.add((kind.read(entries + j) - shift) * factor);
      if (draft) kind.write(draft + j, entry);
    };
    Sums<ManyColumns, Gaps> even, odd;
    Sums<OneColumn, Gaps> rest;
    Index j = 0;
    for (; j + kStep <= columns; j += kStep) {
      OPAMP_UNROLL for (int line = 0; line < kFetches; ++line) fetch();
      add(ManyColumns(), even, j);
      add(ManyColumns(), odd, j + kLanes<double>);
    }
    for (; j < columns; ++j) add(OneColumn(), rest, j);
    out.sums[r] = sum_lanes<double>(even.sum + odd.sum) + rest.sum;
    out.squares[r] = sum_lanes<double>(even.squares + odd.squares) + rest.squares;
    out.missing[r] = sum_lanes<double>(even.missing + odd.missing) + rest.missing;
    out.largest[r] = larger(largest_lane(larger(even.largest, odd.largest)), rest.largest);
    rows.row_largest[r] = out.largest[r];
  }
}

}  // namespace
}  // namespace opamp::kernels

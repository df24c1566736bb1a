// The boundary between portable code and the kernels, which are compiled once per instruction set.
// It holds plain data only: an inline function here could be linked in with the wrong instructions.
#pragma once

#include <cstdint>

namespace opamp::kernels {

using Index = std::int64_t;

// Eight streams keep a core's memory requests in flight, and fit every register file.
constexpr int kProductRows = 8;
// A scan holds three sums and a weight a row, so it takes fewer.
constexpr int kScanRows = 4;

// A sweep reads each tile twice, and two tiles must stay in the second cache. Narrow rows are
// short enough for eight, which halves the traffic to the vectors.
template <class T>
constexpr int kTileRows = sizeof(T) == 1 ? 8 : 4;

// `count` neighbouring rows, `stride` elements apart.
template <class T>
struct Tile {
  const T* data;
  Index stride;
  Index count;
};

struct Span {
  Index begin;
  Index end;
};

struct RowScan {
  double dot;
  double squares;
  double largest;
};

// Where a scan also writes each entry × factor as a byte. What does not fit becomes any byte.
struct Draft {
  std::int8_t* rows[kScanRows];
  double factor;
};

// The entries of a row that lie within a bound, and how many do not.
struct ClippedScan {
  double squares;
  double largest;
  Index beyond;
};

// T is the type of an entry, and V the type that sums are made in.
template <class T, class V>
struct Products {
  // out[r] = rows[r] · x, for at most kProductRows rows.
  void (*dot_rows)(const T* const* rows, Index count, Index columns, const V* x, V* out);
  // sums += Σ_r weights[r] × row r.
  void (*add_rows)(Tile<T> tile, Span columns, const V* weights, V* sums);
};

template <class T>
struct Scans {
  // Adds to scans[r] row r's product with x, squares and largest size, and does add_rows too.
  void (*scan_rows)(Tile<T> tile, Span columns, const double* x, const double* weights,
                    double* sums, RowScan* scans);
  // The same for exactly kScanRows rows and whole vectors, writing a draft as well.
  void (*scan_and_draft)(Tile<T> tile, Span columns, const double* x, const double* weights,
                         double* sums, RowScan* scans, Draft draft);
  ClippedScan (*scan_within)(const T* row, Index columns, double bound);
  // out[j] = row[j] × factor to the nearest integer, or 0 where |row[j]| > bound.
  void (*quantise)(const T* row, Index columns, double factor, double bound, std::int8_t* out);
};

// dots[r] = (row r of `read`) · x and sums += Σ_r weights[r] × (row r of `spread`), in one loop.
// The tiles may be the same or empty, and have at most kTileRows<T> rows.
template <class T, class V>
using Exchange = void (*)(Tile<T> read, Tile<T> spread, Span columns, const V* x, V* dots,
                          const V* weights, V* sums);

struct Table {
  Products<double, double> double_products;
  Products<float, double> mixed_products;
  Products<float, float> float_products;
  Scans<double> double_scans;
  Scans<float> float_scans;
  Exchange<double, double> double_exchange;
  Exchange<float, double> float_exchange;
  Exchange<std::int8_t, float> narrow_exchange;
};

}  // namespace opamp::kernels

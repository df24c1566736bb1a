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
};

struct Table {
  Products<double, double> double_products;
  Products<float, double> mixed_products;
  Products<float, float> float_products;
  Scans<double> double_scans;
  Scans<float> float_scans;
};

}  // namespace opamp::kernels

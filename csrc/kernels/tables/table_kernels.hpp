// The kernels for tables of samples, as plain data. A panel is a few neighbouring rows, which stay
// in the cache while they are multiplied one way and then the other.
#pragma once

#include "../table.hpp"

namespace opamp::kernels {

constexpr Index kMostPanelRows = 32, kFloatPanelRows = 16, kRowsTogether = 4;

// Memory that a kernel fetches evenly as it goes, so that the next panel arrives meanwhile.
struct Lookahead {
  const void* first;
  Index bytes;
};

// A genotype's two bits choose among its row's levels.
constexpr int kLevelsPerSite = 4, kGenotypesPerByte = 4;

struct Panel {
  const void* rows[kFloatPanelRows];
  Index count;  // a multiple of kRowsTogether
  Index columns;
  // A kernel reads one of these three. The centres are subtracted from the entries.
  const double* column_centres;
  double row_centres[kFloatPanelRows];
  float levels[kFloatPanelRows][kLevelsPerSite];
};

// Vector v begins at v × stride. Its number for row r is at v × kMostPanelRows + r.
template <class V>
struct PanelKernels {
  // dots += the rows' products with x.
  void (*dot)(const Panel& panel, const V* x, Index stride, Index width, double* dots,
              Lookahead next);
  // sums += Σ_r weights[r] × row r.
  void (*spread)(const Panel& panel, const V* weights, V* sums, Index stride, Index width,
                 Lookahead next);
};

// In a table's narrow copy, four bytes hold two rows of two columns that are half a group apart.
// A panel has kMostPanelRows rows. It lies chunk by chunk, and a chunk lies pair by pair of rows.
// An odd number of groups keeps a column's cache lines from competing for one set.
constexpr Index kGroupColumns = 32, kChunkColumns = 31 * kGroupColumns;
constexpr Index kPairsPerPanel = kMostPanelRows / 2;
// With digits of this size, a chunk's sum fits 32 bits whatever the bytes.
constexpr int kLargestDigit = 8191;

// Part of a vector as unit × digits. `raised` is kByteBias × the digits' sum.
struct DigitScale {
  double unit;
  std::int32_t raised;
};

struct ByteVectors {
  const std::int16_t* digits;  // in the order of a row's bytes; vector v begins at v × columns
  const DigitScale* scales;    // chunk c of vector v is at c × width + v
};

// Entry j becomes itself × factor + kByteBias + the top bits of key × column_keys[j] as a fraction,
// rounded down.
struct RowToPack {
  const float* entries;
  float factor;
  std::uint32_t key;
};

// `columns` is a multiple of kGroupColumns.
struct BytePanelKernels {
  void (*dot)(const std::uint8_t* panel, Index columns, ByteVectors x, Index width, double* dots,
              Lookahead next);
  void (*spread)(const std::uint8_t* panel, Index columns, const double* weights, float* sums,
                 Index width, Lookahead next);
  void (*pack_pair)(const RowToPack* rows, const std::uint32_t* column_keys, Index columns,
                    Index pair, std::uint8_t* panel, Lookahead next);
};

// For each feature, sums over its entries as (entry − shift) × factor, and the count of NaN.
struct Tallies {
  const double* shifts;
  const double* factors;
  double* sums;
  double* squares;
  double* largest;
  double* missing;
};

// One row, or kRowsTogether of them. If `drafts` is not null, the shifted entries go there too, and
// their largest size in each row to `row_largest`.
struct TallyRows {
  const void* rows[kRowsTogether];
  Index count;
  Index columns;
  float* drafts;
  Index draft_stride;
  double* row_largest;
};

// Where rows are features, `tallies` begins at the first of these rows.
using Tally = void (*)(const TallyRows& rows, const Tallies& tallies, Lookahead next);

// Indexed by whether the rows are the features, and then by whether NaN is expected.
struct FloatKernels {
  PanelKernels<double> panels[2];
  Tally tallies[2][2];
};

// Entry v of column j is at j × width + v, for a width of 1, 2, 4 or kGatherWidth. Both return
// false on an index that is not below `columns`. They only prefetch at the row's `ahead`.
template <class T, class I, class V>
struct SparseKernels {
  bool (*dot)(const SparseRow<T, I>& row, const V* x, Index columns, Index width, V* out);
  bool (*spread)(const SparseRow<T, I>& row, const V* weights, Index columns, Index width, V* sums);
};

// V is the type that sums are made in.
template <class I, class V>
struct SparseKernelsFor {
  SparseKernels<double, I, V> doubles;
  SparseKernels<float, I, V> floats;
};

template <class I>
struct SparseSums {
  SparseKernelsFor<I, double> exact;
  SparseKernelsFor<I, float> quick;
};

// A tile has `width` columns. For each of some compressed columns, Σ_k weights[k] × the tile's row
// rows[k] is added to the next row of `out`.
struct GramKernel {
  Index width;
  void (*add_rows)(const double* tile, const Index* starts, const std::int32_t* rows,
                   const double* weights, Span columns, Index stride, double* out);
};

struct TableKernels {
  FloatKernels doubles, floats;
  // Centres a row in place, and fills its gaps. Indexed by whether the row is one feature.
  void (*centre[2])(double* row, Index columns, const double* centres, const double* fills);
  // Scales a row in place, and squares it. Indexed likewise.
  void (*square[2])(double* row, Index columns, const double* factors);
  PanelKernels<float> genotypes;
  SparseSums<std::int32_t> short_indices;
  SparseSums<std::int64_t> long_indices;
  GramKernel gram;
};

}  // namespace opamp::kernels

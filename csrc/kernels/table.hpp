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

// A sweep reads each tile twice, and two tiles must stay in the second cache. Only a narrow copy is
// summed in float. Its rows are short enough for eight, which halves the traffic to the vectors.
template <class V>
constexpr int kTileRows = sizeof(V) == sizeof(float) ? 8 : 4;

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

// Where a scan also writes its rows as bytes, times `factor`. What does not fit becomes any byte.
struct Draft {
  std::int8_t* rows[kScanRows];
  double factor;
};

// For integer passes, this many rows lie column by column. The multiplier wants one side unsigned,
// so their bytes are raised by kByteBias.
constexpr int kQuad = 4, kByteBias = 128;

// Entry j of row r becomes out[kQuad × j + r]: itself × factors[r], plus the bias, plus the low 32
// bits of row_keys[r] × column_keys[j] as a fraction, rounded down. With random keys of 32 bits
// that rounds without bias. What does not fit becomes any byte.
struct QuadRounding {
  double factors[kQuad];
  const std::uint64_t* row_keys;
  const std::uint64_t* column_keys;
  std::uint8_t* out;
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
  // out[j] = row[j] × factor, rounded, or 0 where |row[j]| > bound.
  void (*quantise)(const T* row, Index columns, double factor, double bound, std::int8_t* out);
  // The first column whose entry is larger than `bound`, or the end.
  Index (*find_beyond)(const T* row, Span columns, double bound);
  // Rounds whole vectors of a quad of rows, alone or during a scan.
  void (*round_quad)(Tile<T> tile, Index columns, const QuadRounding& rounding);
  void (*scan_and_round)(Tile<T> tile, Index columns, const double* x, const double* weights,
                         double* sums, RowScan* scans, const QuadRounding& rounding);
};

// `width` vectors on their way through a tile. What is not used may be null.
template <class V>
struct Traffic {
  const V* x;  // vector v begins at v × stride, here and in `sums`
  V* sums;
  Index stride;
  Index width;
  V* dots;  // row r of vector v is at v × kTileRows + r, here and in `weights`
  const V* weights;
  Index rows_ahead;  // how far on to prefetch, or 0
};

// For each vector, dots[r] += (row r of `read`) · x and sums += Σ_r weights[r] × (row r of
// `spread`), in one loop. The tiles may be the same or empty, and have at most kTileRows<V> rows.
template <class V>
using Exchange = void (*)(Tile<void> read, Tile<void> spread, Span columns,
                          const Traffic<V>& traffic);

enum class EntryType {
  kFloat64,
  kFloat32,
  kFloat16,
  kBool,
  kInt8,
  kInt16,
  kInt32,
  kInt64,
  kUint8,
  kUint16,
  kUint32,
  kUint64,
  kCount
};

constexpr int kMirrorGrain = 8;

// What reads one type of the caller's entries where they lie.
struct EntryReader {
  Index bytes;
  Exchange<double> exchange;
  // Adds what some rows of a lower triangle, and their mirror images, give to a product. They begin
  // at a multiple of kMirrorGrain.
  void (*mirror_rows)(const void* matrix, Index stride, Span rows, const double* x, double* sums);
  void (*widen)(const void* entries, Index count, double* out);
};

struct EntryReaders {
  EntryReader by_type[static_cast<int>(EntryType::kCount)];
};

// In integers, a vector's entry is a unit × a scale × a digit. Two neighbours share their scale
// with the two that lie half a set further on. Before rounding, their positive digits add up to at
// most kDigitBudget, and so do the negative ones; so their products with any bytes fit 16 bits
// together.
constexpr int kDigitBudget = 126, kLargestScale = 255;
constexpr int kLargestInUnits = kDigitBudget * kLargestScale / 4;
constexpr int kRoundedColumns = 32, kByteTileRows = 16;

struct RoundedColumns {
  std::int8_t digits[kRoundedColumns];
  std::int16_t scales[kRoundedColumns / 4];
};

struct RoundedWeights {
  std::int8_t digits[kByteTileRows];
  std::int16_t scales[kByteTileRows / 4];
  std::int32_t raised;  // kByteBias × their sum, in units
  float unit;
};

// kByteTileRows rows in quads that are `stride` bytes apart, or no rows if `data` is null.
struct ByteTile {
  const std::uint8_t* data;
  Index stride;
};

// As Traffic. The stride counts columns, and the dots are in units.
struct ByteTraffic {
  const RoundedColumns* x;
  float* sums;
  Index stride;
  Index width;
  double* dots;
  const RoundedWeights* weights;
};

struct Integers {
  // The unit in which no value exceeds kLargestInUnits, or infinity if one is not finite.
  float (*unit_for)(const float* values, Index count);
  // Rounds `count` sets of values within kLargestInUnits ÷ per_unit. Each further entry of `raised`
  // becomes the last plus kByteBias × the sum of half a set, in units.
  void (*round_columns)(const float* values, Index count, float per_unit, RoundedColumns* out,
                        double* raised);
  // The same for kByteTileRows values, in a unit of their own.
  void (*round_weights)(const float* values, RoundedWeights& out);
  // As Exchange, for columns cut at multiples of 16. The dots include the bytes' bias.
  void (*exchange)(ByteTile read, ByteTile spread, Span columns, const ByteTraffic& traffic);
};

// One cache line holds an entry of this many vectors.
constexpr int kGatherWidth = 8;

// `ahead` more column indices may be read, to prefetch for the rows that follow.
template <class T, class I>
struct SparseRow {
  const T* values;
  const I* columns;
  Index count;
  Index ahead;
};

// out[v] = Σ_k values[k] × x[columns[k] × width + v], for a width of 2, 4 or kGatherWidth.
// Returns false on an index that is not below `columns`.
template <class T, class I>
using Gather = bool (*)(const SparseRow<T, I>& row, const double* x, Index columns, Index width,
                        double* out);

template <class T>
struct Gathers {
  Gather<T, std::int32_t> short_indices;
  Gather<T, std::int64_t> long_indices;
};

struct Table {
  Products<double, double> double_products;
  Products<float, double> mixed_products;
  Products<float, float> float_products;
  Scans<double> double_scans;
  Scans<float> float_scans;
  Exchange<float> narrow_exchange;
  Gathers<double> double_gathers;
  Gathers<float> float_gathers;
};

}  // namespace opamp::kernels

// A panel of floats or of genotypes times a block of vectors. Entries are centred as they are read.
#pragma once

#include "fetcher.hpp"
#include "simd_words.hpp"

namespace opamp::kernels {
namespace {

// One row of a panel.
template <class T, bool ByRows>
class CentredRow {
 public:
  using Sum = double;
  static constexpr Index kOverread = 0;

  CentredRow() = default;
  CentredRow(const Panel& panel, Index r)
      : entries_(static_cast<const T*>(panel.rows[r])),
        centres_(panel.column_centres),
        centre_(panel.row_centres[r]) {}

  // A panel of long rows lies in the outer caches, so each read also fetches a little ahead.
  template <Index BytesAhead>
  void fetch(Index j) const {
    prefetch<3>(entries_ + j, BytesAhead);
  }

  Vector<double> vector(Index j) const {
    if constexpr (ByRows) return load<double>(entries_ + j) - centre_;
    return load<double>(entries_ + j) - load<double>(centres_ + j);
  }

  double one(Index j) const { return entries_[j] - (ByRows ? centre_ : centres_[j]); }

 private:
  const T* entries_;
  const double* centres_;
  double centre_;
};

class GenotypeRow {
 public:
  using Sum = float;
  // The columns that a load touches beyond its own.
  static constexpr Index kOverread = 4 * kGenotypesPerByte - kLanes<float>;

  GenotypeRow() = default;
  GenotypeRow(const Panel& panel, Index r)
      : bytes_(static_cast<const std::uint8_t*>(panel.rows[r])), levels_(panel.levels[r]) {}

  template <Index>
  void fetch(Index) const {}
  Vector<float> vector(Index j) const { return decode_genotypes(byte_of(j), levels_); }
  float one(Index j) const { return levels_[*byte_of(j) >> 2 * (j % kGenotypesPerByte) & 3]; }

 private:
  const std::uint8_t* byte_of(std::uint64_t j) const { return bytes_ + j / kGenotypesPerByte; }

  const std::uint8_t* bytes_;
  const float* levels_;
};

// A step multiplies some vectors of entries with a group of vectors. Their sums should be enough to
// keep the multipliers busy, and leave a few registers over.
constexpr int kFloatGroup = kRegisters == 16 ? 5 : 6;
constexpr int entries_per_step(int width) { return 4 * width <= kRegisters - 6 ? 4 : 2; }

// Counts the fetches while every group meets so many vectors of entries.
inline Index count_fetches(Index entry_vectors, Index width) {
  return entry_vectors * kVectorBytes / kLineBytes * count_groups(width, kFloatGroup);
}

// totals[e][v] += entries[e] × factor(v), while as many bytes are fetched as the entries take.
template <int Count, int Width, class Packed, class Factor>
[[gnu::always_inline]] inline void add_step(Packed (&totals)[Count][Width],
                                            const Packed (&entries)[Count], const Factor& factor,
                                            Fetcher& fetch) {
  OPAMP_UNROLL for (int line = 0; line < Count * kVectorBytes / kLineBytes; ++line) fetch();
  OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
    Packed shared = factor(v);
    pin(shared);
    OPAMP_UNROLL for (int e = 0; e < Count; ++e) totals[e][v] += entries[e] * shared;
  }
}

template <class Entries>
inline Index whole_columns(const Panel& panel) {
  constexpr Index kStep = kLanes<typename Entries::Sum>;
  return larger<Index>(panel.columns - Entries::kOverread, 0) / kStep * kStep;
}

template <class Entries, int Width, class V>
[[gnu::noinline]] void dot_stretch(const Panel& panel, Span columns, const V* x, Index stride,
                                   double* dots, Fetcher& shared) {
  constexpr int kRows = entries_per_step(Width);
  Fetcher fetch = shared;
  for (Index top = 0; top < panel.count; top += kRows) {
    Entries rows[kRows];
    OPAMP_UNROLL for (int r = 0; r < kRows; ++r) rows[r] = Entries(panel, top + r);
    Vector<V> totals[kRows][Width] = {};
    for (Index j = columns.begin; j < columns.end; j += kLanes<V>) {
      Vector<V> entries[kRows];
      OPAMP_UNROLL for (int r = 0; r < kRows; ++r) {
        entries[r] = rows[r].vector(j);
        rows[r].template fetch<6 * kLineBytes>(j);
      }
      add_step(totals, entries, [&](int v) { return load<V>(x + v * stride + j); }, fetch);
    }
    OPAMP_UNROLL for (int r = 0; r < kRows; ++r) {
      OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
        dots[v * kMostPanelRows + top + r] += sum_lanes<V>(totals[r][v]);
      }
    }
  }
  shared = fetch;
}

template <class Entries, class V = typename Entries::Sum>
void dot_panel(const Panel& panel, const V* x, Index stride, Index width, double* dots,
               Lookahead next) {
  // A stretch of a group of vectors stays in the first cache for all the rows.
  constexpr Index kStretch = 3584 / sizeof(V);
  const Index whole = whole_columns<Entries>(panel);
  Fetcher fetch(next, count_fetches(whole / kLanes<V> * panel.count, width));
  for (Index left = 0; left < whole; left += kStretch) {
    const Span columns = {left, left + kStretch < whole ? left + kStretch : whole};
    for_each_group<kFloatGroup>(width, [&](auto count, Index first) {
      dot_stretch<Entries, count>(panel, columns, x + first * stride, stride,
                                  dots + first * kMostPanelRows, fetch);
    });
  }
  for (Index j = whole; j < panel.columns; ++j) {
    for (Index r = 0; r < panel.count; ++r) {
      const double entry = Entries(panel, r).one(j);
      for (Index v = 0; v < width; ++v) dots[v * kMostPanelRows + r] += entry * x[v * stride + j];
    }
  }
}

// Takes `Strip` vectors of columns at a time.
template <class Entries, int Width, int Strip, class V>
[[gnu::noinline]] void spread_strips(const Panel& panel, Span columns, const V* weights, V* sums,
                                     Index stride, Fetcher& shared) {
  Fetcher fetch = shared;
  for (Index j = columns.begin; j < columns.end; j += Strip * kLanes<V>) {
    Vector<V> totals[Strip][Width] = {};
    for (Index r = 0; r < panel.count; ++r) {
      const Entries row(panel, r);
      OPAMP_UNROLL for (Index at = 0; at < Strip * kLanes<V>; at += kLineBytes / sizeof(V))
          row.template fetch<4 * kVectorBytes>(j + at);
      Vector<V> entries[Strip];
      OPAMP_UNROLL for (int s = 0; s < Strip; ++s) entries[s] = row.vector(j + s * kLanes<V>);
      add_step(
          totals, entries, [&](int v) { return broadcast(weights[v * kMostPanelRows + r]); },
          fetch);
    }
    OPAMP_UNROLL for (int v = 0; v < Width; ++v) {
      OPAMP_UNROLL for (int s = 0; s < Strip; ++s) {
        V* at = sums + v * stride + j + s * kLanes<V>;
        store(at, load<V>(at) + totals[s][v]);
      }
    }
  }
  shared = fetch;
}

template <class Entries, class V = typename Entries::Sum>
void spread_panel(const Panel& panel, const V* weights, V* sums, Index stride, Index width,
                  Lookahead next) {
  // All the rows of a stretch stay in the first cache for every group of vectors.
  constexpr Index kStretch = 1024 / sizeof(V), kStep = entries_per_step(1) * kLanes<V>;
  const Index whole = whole_columns<Entries>(panel), strips = whole / kStep * kStep;
  Fetcher fetch(next, count_fetches(strips / kLanes<V> * panel.count, width));
  for (Index left = 0; left < strips; left += kStretch) {
    const Span columns = {left, left + kStretch < strips ? left + kStretch : strips};
    for_each_group<kFloatGroup>(width, [&](auto count, Index first) {
      spread_strips<Entries, count, entries_per_step(count)>(
          panel, columns, weights + first * kMostPanelRows, sums + first * stride, stride, fetch);
    });
  }
  if (strips < whole) {
    for_each_group<kFloatGroup>(width, [&](auto count, Index first) {
      spread_strips<Entries, count, 1>(panel, {strips, whole}, weights + first * kMostPanelRows,
                                       sums + first * stride, stride, fetch);
    });
  }
  for (Index j = whole; j < panel.columns; ++j) {
    V entries[kFloatPanelRows];
    for (Index r = 0; r < panel.count; ++r) entries[r] = Entries(panel, r).one(j);
    for (Index v = 0; v < width; ++v) {
      V total = 0;
      for (Index r = 0; r < panel.count; ++r) total += entries[r] * weights[v * kMostPanelRows + r];
      sums[v * stride + j] += total;
    }
  }
}

template <class Entries>
constexpr PanelKernels<typename Entries::Sum> panel_kernels() {
  return {dot_panel<Entries>, spread_panel<Entries>};
}

}  // namespace
}  // namespace opamp::kernels

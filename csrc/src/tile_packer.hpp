// One thread's part of filling a TiledStore, a quad of rows at a time.
#pragma once

#include <array>

#include "tiled_store.hpp"

namespace opamp {

template <class T>
class TilePacker {
  static constexpr Index kQuad = kernels::kQuad;
  static_assert(kQuad == kernels::kScanRows, "a scan drafts one quad");
  static constexpr double kLevels = 127;

 public:
  explicit TilePacker(TiledStore& store) : store_(store), kernel_(kernels::scans<T>()) {}

  // Scans and packs the first columns of a quad, guessing that its rows are like the last ones.
  // Returns how many that were. A good guess spares a second read of the rows.
  Index draft(kernels::Tile<T> tile, Index top, const double* probe, double* sums,
              kernels::RowScan* scans) {
    drafted_ = factor_for(guess_) > 0 ? whole_columns(tile, top) : 0;
    if (drafted_ == 0) return 0;
    kernel_.scan_and_round(tile, drafted_, probe, probe + top, sums, scans,
                           rounding_of(top, {guess_, guess_, guess_, guess_}));
    return drafted_;
  }

  // Packs rows of one quad, given their scans left of the diagonal.
  void pack(kernels::Tile<T> tile, Index top, const kernels::RowScan* scans) noexcept {
    bool guessed = drafted_ > 0;
    for (Index r = 0; r < tile.count && guessed; ++r) {
      guessed = fits_guess(tile.data + r * tile.stride, top + r, scans[r]);
    }
    Bounds bounds = {guess_, guess_, guess_, guess_};
    guess_ = 0;
    for (Index r = 0; r < tile.count; ++r) {
      const T* entries = tile.data + r * tile.stride;
      if (!guessed) bounds[r] = choose_bound(entries, top + r, scans[r]);
      const double next = guessed ? scans[r].largest : bounds[r];
      guess_ = std::max(guess_, std::min(next, reach(top + r, scans[r])));
    }
    const Index done = whole_columns(tile, top);
    if (!guessed && done > 0) kernel_.round_quad(tile, done, rounding_of(top, bounds));
    for (Index r = 0; r < tile.count; ++r) {
      finish_row(tile.data + r * tile.stride, top + r, done, bounds[r]);
      store_.largest[top + r] = scans[r].largest;
    }
    drafted_ = 0;
  }

 private:
  using Bounds = std::array<double, kQuad>;

  // The columns that the kernels can take.
  static Index whole_columns(kernels::Tile<T> tile, Index top) {
    return tile.count == kQuad ? top / kBlockGrain * kBlockGrain : 0;
  }

  static double factor_for(double bound) {
    const double factor = bound > 0 ? kLevels / bound : 0;
    return factor < kUnbounded ? factor : 0;
  }

  static double reach(Index row, const kernels::RowScan& scan) {
    return kReach * std::sqrt(scan.squares / std::max<Index>(row, 1));
  }

  kernels::QuadRounding rounding_of(Index top, const Bounds& bounds) const {
    kernels::QuadRounding rounding = {
        {}, &store_.row_keys[top], store_.column_keys.data(), store_.row(top)};
    std::transform(bounds.begin(), bounds.end(), rounding.factors, factor_for);
    return rounding;
  }

  bool fits_guess(const T* entries, Index row, const kernels::RowScan& scan) {
    const bool fills = scan.largest > kLeastFill * guess_ && guess_ <= reach(row, scan);
    return fills && keep_exactly(entries, row, scan, guess_);
  }

  double choose_bound(const T* entries, Index row, const kernels::RowScan& scan) {
    const double bound = bulk_of(entries, row, {scan.squares, scan.largest, 0}).largest;
    if (keep_exactly(entries, row, scan, bound)) return bound;
    store_.exact[row].clear();
    return scan.largest;  // A coarser step is still a valid copy.
  }

  // Lists the entries beyond `bound`. Returns false if they are too many, or there is no room.
  bool keep_exactly(const T* entries, Index row, const kernels::RowScan& scan, double bound) {
    auto& exact = store_.exact[row];
    exact.clear();
    if (!(scan.largest > bound)) return true;
    try {
      for (Index j = 0; (j = kernel_.find_beyond(entries, {j, row}, bound)) < row; ++j) {
        if (static_cast<Index>(exact.size()) == most_exact(row)) return false;
        exact.push_back({j, static_cast<double>(entries[j])});
      }
    } catch (const std::bad_alloc&) {
      return false;
    }
    return true;
  }

  // Rounds the columns from `first` on as the kernels do, and blanks what is kept elsewhere.
  void finish_row(const T* entries, Index row, Index first, double bound) {
    const double factor = factor_for(bound);
    std::uint8_t* bytes = store_.row(row);
    for (Index j = first; j < row; ++j) {
      const auto key = static_cast<std::uint32_t>(store_.row_keys[row] * store_.column_keys[j]);
      const double level = entries[j] * factor + kernels::kByteBias + key * 0x1p-32;
      bytes[kQuad * j] = level >= 0 && level < 256 ? static_cast<std::uint8_t>(level) : 0;
    }
    for (Index j = row; j < row_width(row); ++j) bytes[kQuad * j] = kernels::kByteBias;
    for (const auto& kept : store_.exact[row]) bytes[kQuad * kept.column] = kernels::kByteBias;
    store_.steps[row] = factor > 0 ? 1 / factor : 0;
    store_.diagonals[row] = entries[row];
  }

  TiledStore& store_;
  const kernels::Scans<T>& kernel_;
  double guess_ = 0;
  Index drafted_ = 0;
};

}  // namespace opamp

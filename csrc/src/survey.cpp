#include "opamp/survey.hpp"

#include <stdexcept>
#include <vector>

#include "aligned_array.hpp"
#include "entry_survey.hpp"
#include "opamp/integer_triangle.hpp"
#include "opamp/narrow_triangle.hpp"
#include "team.hpp"
#include "tile_packer.hpp"

namespace opamp {
namespace {

using kernels::kScanRows;
using kernels::RowScan;

// One thread's part of filling a NarrowTriangle, if there is one. It works as TilePacker does.
template <class T>
class RowPacker {
 public:
  explicit RowPacker(NarrowTriangle* narrow) : narrow_(narrow) {}

  Index draft(kernels::Tile<T> tile, Index top, const double* probe, double* sums, RowScan* scans) {
    const Index columns = top / kBlockGrain * kBlockGrain;
    guess_ = {};
    if (!narrow_ || tile.count < kScanRows || columns == 0) return 0;
    // Nine Gaussian rows in ten stay within this.
    const double bound = std::sqrt(last_mean_square_) * (std::sqrt(2 * std::log(columns)) + 0.15);
    if (!(bound > 0 && std::isfinite(bound))) return 0;
    kernels::Draft bytes = {{}, NarrowTriangle::kLevels / bound};
    for (Index r = 0; r < kScanRows; ++r) bytes.rows[r] = narrow_->bytes(top + r);
    kernels::scans<T>().scan_and_draft(tile, {0, columns}, probe, probe + top, sums, scans, bytes);
    guess_ = {columns, bound};
    return columns;
  }

  void pack(kernels::Tile<T> tile, Index top, const RowScan* scans) {
    for (Index r = 0; narrow_ && r < tile.count; ++r) {
      narrow_->pack_row(top + r, tile.data + r * tile.stride, scans[r].squares, scans[r].largest,
                        guess_);
      last_mean_square_ = scans[r].squares / std::max<Index>(top + r, 1);
    }
  }

 private:
  NarrowTriangle* narrow_;
  NarrowTriangle::Guess guess_ = {};
  double last_mean_square_ = 0;
};

// Scans a few rows, and packs them once their entries left of the diagonal have been seen.
template <class T, class Packer>
void scan(kernels::Tile<T> tile, Index top, Index size, const double* probe, double* sums,
          RowScan* scans, Packer& packer) {
  const auto scan_rows = kernels::scans<T>().scan_rows;
  const auto scan_row = [&](Index r, Span columns) {
    scan_rows({tile.data + r * tile.stride, tile.stride, 1}, columns, probe, probe + top + r, sums,
              scans + r);
  };
  const Index drafted = packer.draft(tile, top, probe, sums, scans);
  scan_rows(tile, {drafted, top}, probe, probe + top, sums, scans);
  for (Index r = 1; r < tile.count; ++r) scan_row(r, {top, top + r});
  packer.pack(tile, top, scans);
  for (Index r = 0; r < tile.count - 1; ++r) scan_row(r, {top + r + 1, top + tile.count});
  scan_rows(tile, {top + tile.count, size}, probe, probe + top, sums, scans);
}

// Each thread gets a copy of `packer`, which fills a copy of `copy_size` rows. Entries that are not
// of type T are widened, a few rows at a time.
template <class T, class Packer>
void survey_with(const Entries& block, Index first_row, const double* probe, const Survey& out,
                 const Packer& packer, Index copy_size) {
  const Index size = block.columns;
  if (first_row < 0 || first_row > size - block.rows || copy_size != size) {
    throw std::invalid_argument("the block does not lie within the matrix");
  }
  const int threads = threads_for(block.rows * size * block.cost());
  const Index stride = size + AlignedArray<double>::kLine - size % AlignedArray<double>::kLine;
  const AlignedArray<double> thread_sums(threads * stride), aligned_probe(size);
  std::copy_n(probe, size, aligned_probe.data());
  const bool widens = block.type != Entries(Dense<T>{}).type;
  const AlignedArray<double> widened(widens ? threads * kScanRows * stride : 0);
  const auto widen = kernels::reader(block.type).widen;
  const auto tile = [&](int rank, Index top, Index count) -> kernels::Tile<T> {
    if (!widens) return {reinterpret_cast<const T*>(block.at(top)), block.stride, count};
    double* rows = &widened[rank * kScanRows * stride];
    for (Index r = 0; r < count; ++r) widen(block.at(top + r), size, rows + r * stride);
    return {reinterpret_cast<const T*>(rows), stride, count};
  };

  run_team(threads, [&](Member member) {
    Packer own = packer;
    // Tiles keep to the matrix's own quads, wherever the block begins.
    const Span share =
        member.share({first_row - first_row % kScanRows, first_row + block.rows}, kScanRows);
    for (Index quad = share.begin; quad < share.end && !member.interrupted(); quad += kScanRows) {
      const Index top = std::max(quad, first_row), k = top - first_row;
      const Index count = std::min<Index>(quad + kScanRows, share.end) - top;
      RowScan scans[kScanRows] = {};
      scan<T>(tile(member.rank, k, count), top, size, aligned_probe.data(),
              &thread_sums[member.rank * stride], scans, own);
      for (Index r = 0; r < count; ++r) {
        out.squared_norms[k + r] = scans[r].squares;
        out.product[k + r] = scans[r].dot;
      }
    }
  });

  std::fill(out.transposed, out.transposed + size, 0.0);
  for (int rank = 0; rank < threads; ++rank) {
    for (Index j = 0; j < size; ++j) out.transposed[j] += thread_sums[rank * stride + j];
  }
}

template <class T>
void survey_as(const Entries& block, Index first_row, const double* probe, const Survey& out,
               IntegerTriangle* copy) {
  if (!copy)
    return survey_with<T>(block, first_row, probe, out, RowPacker<T>(nullptr), block.columns);
  survey_with<T>(block, first_row, probe, out, TilePacker<T>(store_of(*copy)), copy->size());
  store_of(*copy).index();
}

}  // namespace

void survey_entries(const Entries& block, Index first_row, const double* probe, const Survey& out,
                    IntegerTriangle* copy) {
  const auto run = block.type == EntryType::kFloat32 ? survey_as<float> : survey_as<double>;
  run(block, first_row, probe, out, copy);
}

template <class T>
void survey(const Dense<T>& block, Index first_row, const double* probe, const Survey& out,
            NarrowTriangle* narrow) {
  survey_with<T>(block, first_row, probe, out, RowPacker<T>(narrow),
                 narrow ? narrow->size() : block.columns);
}

template <class T>
void survey_and_pack(const Dense<T>& block, Index first_row, const double* probe, const Survey& out,
                     IntegerTriangle& copy) {
  survey_entries(block, first_row, probe, out, &copy);
}

template void survey(const Dense<double>&, Index, const double*, const Survey&, NarrowTriangle*);
template void survey(const Dense<float>&, Index, const double*, const Survey&, NarrowTriangle*);
template void survey_and_pack(const Dense<double>&, Index, const double*, const Survey&,
                              IntegerTriangle&);
template void survey_and_pack(const Dense<float>&, Index, const double*, const Survey&,
                              IntegerTriangle&);

}  // namespace opamp

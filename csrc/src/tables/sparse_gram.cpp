// A block of rows is sorted by columns, and made dense a tile of columns at a time. Each stored
// entry then adds its row of the tile to its column's row of the Gram matrix.
#include "sparse_gram.hpp"

#include <numeric>

#include "../aligned_array.hpp"
#include "../team.hpp"
#include "padded.hpp"

namespace opamp {
namespace {

// A tile in the first cache is over twice as fast. It grows, up to the second cache, until a column
// has enough entries in it to repay the update of that column's sums.
constexpr Index kSmallestTileBytes = 32 << 10, kLargestTileBytes = 256 << 10, kEntriesPerColumn = 8;
// This many rows are sorted together, and share each visit to the Gram matrix.
constexpr Index kRowsPerRound = 2048;

// A block of rows in compressed sparse columns.
template <class I>
class ByColumns {
 public:
  ByColumns(const SparseRows<I>& stored, Index most_entries)
      : starts(stored.columns + 2),
        rows(most_entries),
        values(most_entries),
        stored_(stored),
        widened_(most_entries) {}

  void sort(Span block, const double* row_scales, const double* column_scales) {
    const Index first = stored_.starts[block.begin], count = stored_.starts[block.end] - first;
    const I* indices = stored_.indices + first;
    kernels::reader(stored_.values.type).widen(stored_.values.at(0, first), count, widened_.data());
    std::fill(starts.begin(), starts.end(), 0);
    for (Index k = 0; k < count; ++k) ++starts[indices[k] + 2];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (Index row = block.begin, k = 0; row < block.end; ++row) {
      for (; k < stored_.starts[row + 1] - first; ++k) {
        const Index place = starts[indices[k] + 1]++;
        rows[place] = static_cast<std::int32_t>(row - block.begin);
        values[place] = widened_[k] * row_scales[row] * column_scales[indices[k]];
      }
    }
  }

  std::vector<Index> starts;
  std::vector<std::int32_t> rows;
  std::vector<double> values;

 private:
  const SparseRows<I>& stored_;
  std::vector<double> widened_;
};

template <class I>
void check_structure(const SparseRows<I>& stored) {
  const I *starts = stored.starts, *end = starts + stored.rows + 1;
  bool valid = starts[0] >= 0 && std::is_sorted(starts, end) && end[-1] <= stored.values.columns;
  I lowest = 0, highest = -1;
  for (Index k = starts[0]; valid && k < end[-1]; ++k) {
    lowest = std::min(lowest, stored.indices[k]);
    highest = std::max(highest, stored.indices[k]);
  }
  if (!valid || lowest < 0 || highest >= stored.columns) refuse_indices();
}

// Adds to some columns of the Gram matrix, from their diagonal down. It leaves the tile zero, and
// may use a square after it.
template <class I>
void add_tile(const ByColumns<I>& block, Span columns, Index size, double* tile, Index tile_size,
              double* gram) {
  const kernels::GramKernel& kernel = kernels::tables().gram;
  const auto for_each_entry = [&](const auto& use) {
    for (Index j = columns.begin; j < columns.end; ++j) {
      for (Index k = block.starts[j]; k < block.starts[j + 1]; ++k)
        use(tile[block.rows[k] * kernel.width + j - columns.begin], block.values[k]);
    }
  };
  for_each_entry([](double& place, double value) { place += value; });
  const auto add_rows = [&](Index stride, double* out) {
    kernel.add_rows(tile, block.starts.data(), block.rows.data(), block.values.data(),
                    {columns.begin, size}, stride, out);
  };
  const Index used = columns.end - columns.begin;
  double* corner = gram + columns.begin * (size + 1);
  if (used == kernel.width) {
    add_rows(size, corner);
  } else {
    // The last tile is narrower than the kernel's rows, so its square is summed beside the matrix.
    double* square = tile + tile_size;
    std::fill_n(square, used * kernel.width, 0.0);
    add_rows(kernel.width, square);
    for (Index i = 0; i < used; ++i) {
      for (Index j = 0; j <= i; ++j) corner[i * size + j] += square[i * kernel.width + j];
    }
  }
  for_each_entry([](double& place, double) { place = 0; });
}

}  // namespace

template <class I>
void gram_sparse(const SparseRows<I>& stored, const GramTerms& terms, double* gram) {
  check_structure(stored);
  const Index size = stored.columns, width = kernels::tables().gram.width;
  const Index row_bytes = width * Index{sizeof(double)};
  const Index height =
      std::clamp(kEntriesPerColumn * size * stored.rows / (stored.values.columns + 1),
                 kSmallestTileBytes / row_bytes, kLargestTileBytes / row_bytes);
  const auto block_at = [&](Index top) { return Span{top, std::min(top + height, stored.rows)}; };
  Index most_entries = 0;
  for (Index top = 0; top < stored.rows; top += height) {
    const Index entries = stored.starts[block_at(top).end] - stored.starts[top];
    most_entries = std::max(most_entries, entries);
  }
  const int threads = static_cast<int>(
      std::min<Index>(threads_for(stored.values.columns * size), 1 + size / (2 * width)));
  std::vector<ByColumns<I>> blocks;
  std::vector<AlignedArray<double>> tiles;
  const Index round = round_up(std::min(kRowsPerRound, stored.rows) / height + 1, threads);
  for (Index block = 0; block < round; ++block) blocks.emplace_back(stored, most_entries);
  for (int rank = 0; rank < threads; ++rank) tiles.emplace_back((height + width) * width);
  Barrier barrier;
  run_team(threads, [&](Member member) {
    const Span own = member.share_triangle(size, 1);
    for (Index i = own.begin; i < own.end; ++i) {
      for (Index j = 0; j <= i; ++j)
        gram[i * size + j] -= terms.first[i] * terms.second[j] + terms.second[i] * terms.first[j];
    }
    // Each thread sorts some blocks, and then adds its own tiles of them all.
    for (Index top = 0; top < stored.rows; top += round * height) {
      const Index count = std::min(round, (stored.rows - top - 1) / height + 1);
      for (Index block = member.rank; block < count; block += member.team_size)
        blocks[block].sort(block_at(top + block * height), terms.row_scales, terms.column_scales);
      barrier.wait(member);
      for (Index left = 0; left < size && !member.interrupted(); left += width) {
        // Later tiles have fewer columns below them, so the threads take turns there and back.
        const Index turn = left / width % (2 * member.team_size);
        if (turn != member.rank && turn != 2 * member.team_size - 1 - member.rank) continue;
        for (Index block = 0; block < count; ++block) {
          add_tile(blocks[block], {left, std::min(left + width, size)}, size,
                   tiles[member.rank].data(), height * width, gram);
        }
      }
      barrier.wait(member);
    }
  });
}

template void gram_sparse(const SparseRows<std::int32_t>&, const GramTerms&, double*);
template void gram_sparse(const SparseRows<std::int64_t>&, const GramTerms&, double*);

}  // namespace opamp

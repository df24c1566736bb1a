#include "block_product.hpp"

#include <vector>

#include "dispatch.hpp"
#include "opamp/product.hpp"
#include "team.hpp"

namespace opamp {
namespace {

constexpr Index kRows = kernels::kTileRows<double>;
// Two cache lines: threads never write to the same one, nor split a vector.
constexpr Index kColumnGrain = 16;

// The vectors' part of a stretch of columns stays in the second cache while the rows go by.
Index stretch_for(Index width) {
  constexpr Index kCachedBytes = 128 << 10;
  return std::max<Index>(kCachedBytes / 8 / width / kColumnGrain, 8) * kColumnGrain;
}

// A further vector costs about a third of what reading the rows does.
int threads_for_block(const Entries& matrix, Index rows, Index width) {
  return threads_for(rows * matrix.columns * matrix.cost() * (width + 2) / 3);
}

}  // namespace

void dot_vectors(const Entries& matrix, Rows rows, const Dense<double>& vectors, double* out) {
  const Index count = rows.size(), width = vectors.rows;
  if (count == 0 || width == 0) return;
  const auto exchange = kernels::reader(matrix.type).exchange;
  const int threads = threads_for_block(matrix, count, width);
  // A few long rows, as a basis has, are shared evenly only by their columns.
  const bool by_columns = matrix.type == EntryType::kFloat64 && count < 16 * kRows * threads;
  const Index tiles = (count + kRows - 1) / kRows, tile_dots = width * kRows;
  const Index parts = by_columns ? threads : 1, part_dots = tiles * tile_dots + kColumnGrain;
  std::vector<double> dots(parts * part_dots);
  run_team(threads, [&](Member member) {
    const Span all_columns = {0, matrix.columns}, all_tiles = {0, tiles};
    const Span columns = by_columns ? member.share(all_columns, kColumnGrain) : all_columns;
    const Span own = by_columns ? all_tiles : member.share(all_tiles);
    double* part = dots.data() + (by_columns ? member.rank * part_dots : 0);
    for (Index left = columns.begin; left < columns.end; left += stretch_for(width)) {
      const Span stretch = {left, std::min(left + stretch_for(width), columns.end)};
      for (Index tile = own.begin; tile < own.end && !member.interrupted(); ++tile) {
        const Index top = tile * kRows, end = std::min(top + kRows, count);
        for (Index k = top, run; k < end; k += run) {
          for (run = 1; k + run < end && rows[k + run] == rows[k] + run;) ++run;
          exchange(matrix.tile(rows[k], run), {}, stretch,
                   {vectors.data, nullptr, vectors.stride, width, part + tile * tile_dots + k - top,
                    nullptr, 0});
        }
      }
    }
  });
  for (Index v = 0; v < width; ++v) {
    for (Index k = 0; k < count; ++k) {
      const double* first = &dots[k / kRows * tile_dots + v * kRows + k % kRows];
      double sum = 0;
      for (Index part = 0; part < parts; ++part) sum += first[part * part_dots];
      out[v * count + k] = sum;
    }
  }
}

void add_combinations(const Entries& matrix, const double* weights, Index width, double factor,
                      double* sums) {
  if (matrix.rows == 0 || width == 0) return;
  const auto exchange = kernels::reader(matrix.type).exchange;
  std::vector<double> by_tile((matrix.rows + kRows) * width);
  for (Index v = 0; v < width; ++v) {
    for (Index r = 0; r < matrix.rows; ++r) {
      by_tile[(r / kRows * width + v) * kRows + r % kRows] = factor * weights[v * matrix.rows + r];
    }
  }
  run_team(threads_for_block(matrix, matrix.rows, width), [&](Member member) {
    const Span columns = member.share({0, matrix.columns}, kColumnGrain);
    for (Index left = columns.begin; left < columns.end; left += stretch_for(width)) {
      const Span stretch = {left, std::min(left + stretch_for(width), columns.end)};
      for (Index top = 0; top < matrix.rows && !member.interrupted(); top += kRows) {
        exchange({}, matrix.tile(top, std::min(kRows, matrix.rows - top)), stretch,
                 {nullptr, sums, matrix.columns, width, nullptr, &by_tile[top * width], 0});
      }
    }
  });
}

void row_products(const Entries& matrix, const double* vectors, Index width, Rows rows,
                  double* out) {
  const auto as_block = [&] {
    rows.check(matrix.rows);
    dot_vectors(matrix, rows, {vectors, width, matrix.columns, matrix.columns}, out);
  };
  if (width != 1) return as_block();
  matrix.visit([&](auto floats) { row_product(floats, vectors, rows, out); }, as_block);
}

void transposed_products(const Entries& matrix, const double* vectors, Index width, double* out) {
  const auto as_block = [&] {
    std::fill_n(out, width * matrix.columns, 0.0);
    add_combinations(matrix, vectors, width, 1, out);
  };
  if (width != 1) return as_block();
  matrix.visit([&](auto floats) { transposed_product(floats, vectors, out); }, as_block);
}

template <class T>
void row_products(const Dense<T>& matrix, const double* vectors, Index width, Rows rows,
                  double* out) {
  row_products(Entries(matrix), vectors, width, rows, out);
}

template <class T>
void transposed_products(const Dense<T>& matrix, const double* vectors, Index width, double* out) {
  transposed_products(Entries(matrix), vectors, width, out);
}

template void row_products(const Dense<double>&, const double*, Index, Rows, double*);
template void row_products(const Dense<float>&, const double*, Index, Rows, double*);
template void transposed_products(const Dense<double>&, const double*, Index, double*);
template void transposed_products(const Dense<float>&, const double*, Index, double*);

}  // namespace opamp

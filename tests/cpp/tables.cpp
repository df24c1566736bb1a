// Both products of each kind of table, and its first read, against plain loops.
#include <algorithm>
#include <cstdint>

#include "../../csrc/src/tables/dense_table.hpp"
#include "../../csrc/src/tables/genotype_table.hpp"
#include "../../csrc/src/tables/narrow_table.hpp"
#include "../../csrc/src/tables/sparse_table.hpp"
#include "check.hpp"

namespace {

// Whole panels and a remainder. The columns vary.
constexpr Index kRows = 37;

// `entry(i, j)` is what the table should hold, and `steps` what its rows must be scaled by.
template <class Entry>
void check_products(const opamp::Table& table, const Entry& entry, double tolerance,
                    const double* steps = nullptr) {
  const Index columns = table.columns();
  const Vector left = random_vector(kRows, 3), right = random_vector(columns, 4);
  const Vector row_scales = random_vector(kRows, 5), column_scales = random_vector(columns, 6);
  Vector stepped_scales = row_scales, stepped_left = left;
  for (Index i = 0; i < kRows && steps; ++i)
    stepped_scales[i] *= steps[i], stepped_left[i] /= steps[i];
  for (Index width : {1, 2, 3, 4, 9}) {
    const Vector x = random_vector(width * columns, 7), offsets = random_vector(width * kRows, 8);
    Vector along(offsets.size()), sums(x.size()), plain_along = offsets, plain_sums(x.size());
    table.exchange({stepped_scales.data(), stepped_left.data(), column_scales.data(), right.data()},
                   {{0, kRows}, width, x.data(), offsets.data(), along.data(), sums.data()});
    Vector row(columns);
    for (Index i = 0; i < kRows; ++i) {
      for (Index j = 0; j < columns; ++j)
        row[j] = row_scales[i] * (entry(i, j) - left[i] * right[j]) * column_scales[j];
      for (Index v = 0; v < width; ++v) {
        double& own = plain_along[v * kRows + i];
        for (Index j = 0; j < columns; ++j) own += row[j] * x[v * columns + j];
        for (Index j = 0; j < columns; ++j) plain_sums[v * columns + j] += row[j] * own;
      }
    }
    CHECK(close(along, plain_along, tolerance));
    CHECK(close(sums, plain_sums, tolerance));
  }
}

template <class T>
void test_dense(Index columns, bool by_rows, bool gaps) {
  Matrix<T> matrix(kRows, columns);
  if (gaps) matrix.at(kRows - 1, columns / 2) = matrix.at(2, columns - 1) = T(kNan);
  const Index features = by_rows ? kRows : columns;
  Vector centres = random_vector(features, 9);
  for (double& centre : centres) centre /= std::sqrt(columns);
  const Vector zeros(features), factors(features, 2);
  const auto centred = [&](Index i, Index j) {
    return std::isnan(matrix.at(i, j)) ? 0 : matrix.at(i, j) - centres[by_rows ? i : j];
  };
  const opamp::DenseTable table(matrix.view(),
                                {by_rows, centres.data(), gaps ? zeros.data() : nullptr});
  check_products(table, centred, 1e-13);

  Vector sums = zeros, squares = zeros, largest = zeros, missing = zeros;
  opamp::NarrowTable copy(kRows, columns, 1);
  tally_dense(matrix.view(), by_rows, gaps,
              {centres.data(), factors.data(), &sums[0], &squares[0], &largest[0], &missing[0]},
              &copy, 0, -1);
  std::vector<Vector> plain(4, zeros);
  for (Index k = 0; k < kRows * columns; ++k) {
    const Index i = k / columns, j = k % columns, feature = by_rows ? i : j;
    const double entry = 2 * centred(i, j);
    plain[0][feature] += entry;
    plain[1][feature] += entry * entry;
    plain[2][feature] = std::max(plain[2][feature], std::abs(entry));
    plain[3][feature] += std::isnan(matrix.at(i, j));
  }
  CHECK(close(sums, plain[0]) && close(squares, plain[1]) && close(largest, plain[2]));
  CHECK(missing == plain[3]);
  // A step is under 2% of these entries' spread.
  check_products(copy, [&](Index i, Index j) { return 2 * centred(i, j); }, 0.02, copy.steps());
}

// Equal entries and equal digits give the largest sums that the integers must hold.
void test_extreme_copy(Index columns) {
  const Vector entries(kRows * columns, 1), zeros(std::max(kRows, columns)), ones(zeros.size(), 1);
  Vector tallies(4 * columns), along(kRows), sums(columns);
  opamp::NarrowTable copy(kRows, columns, 1);
  tally_dense(opamp::Dense<double>{entries.data(), kRows, columns, columns}, false, false,
              {zeros.data(), ones.data(), &tallies[0], &tallies[columns], &tallies[2 * columns],
               &tallies[3 * columns]},
              &copy, 0, -1);
  copy.exchange({copy.steps(), zeros.data(), ones.data(), zeros.data()},
                {{0, kRows}, 1, ones.data(), nullptr, along.data(), sums.data()});
  CHECK(close(along, Vector(kRows, columns), 2e-3));
  CHECK(close(sums, Vector(columns, columns * kRows), 2e-3));
}

void test_genotypes(Index samples) {
  const Index length = (samples + 3) / 4;
  std::vector<std::uint8_t> bytes(kRows * length);
  std::mt19937 engine(1);
  for (std::uint8_t& byte : bytes) byte = std::uint8_t(engine());
  const opamp::Dense<std::uint8_t> packed = {bytes.data(), kRows, length, length};
  const Vector levels = random_vector(4 * kRows, 2);
  const auto place = [&](Index i, Index j) {
    return 4 * i + (packed.row(i)[j / 4] >> j % 4 * 2 & 3);
  };
  for (bool quick : {false, true}) {
    check_products(
        opamp::GenotypeTable(packed, samples, levels.data(), quick),
        [&](Index i, Index j) { return levels[place(i, j)]; }, quick ? 1e-6 : 1e-13);
  }
  Vector counts(4 * kRows), plain = counts;
  opamp::count_genotypes(packed, samples, counts.data());
  for (Index k = 0; k < kRows * samples; ++k) ++plain[place(k / samples, k % samples)];
  CHECK(counts == plain);
  CHECK_REFUSED(opamp::count_genotypes(packed, samples + 4, counts.data()));
}

template <class T, class I>
void test_sparse(Index columns) {
  Matrix<T> matrix(kRows, columns);
  std::vector<T> values;
  std::vector<I> indices, starts = {0};
  for (Index i = 0; i < kRows; ++i) {
    for (Index j = columns - 1; j >= 0; --j) {
      if (matrix.at(i, j) > 0) values.push_back(matrix.at(i, j)), indices.push_back(I(j));
    }
    starts.push_back(I(values.size()));
  }
  const opamp::Dense<T> row = {values.data(), 1, Index(values.size()), 0};
  const opamp::SparseTable<I> table({row, indices.data(), starts.data(), kRows, columns}, {},
                                    false);
  const auto entry = [&](Index i, Index j) { return std::max<double>(matrix.at(i, j), 0); };
  check_products(table, entry, 1e-13);
  check_products(opamp::SparseTable<I>(table.stored, {}, true), entry, 1e-6);
  indices.back() = I(columns);
  CHECK_REFUSED(check_products(table, entry, 1e-13));
}

}  // namespace

void test_tables(Index columns) {
  for (bool by_rows : {false, true}) {
    test_dense<double>(columns, by_rows, false);
    test_dense<float>(columns, by_rows, false);
    test_dense<double>(columns, by_rows, true);
  }
  test_extreme_copy(columns);
  test_genotypes(columns);
  test_sparse<double, std::int64_t>(columns);
  test_sparse<float, std::int32_t>(columns);
}

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <stdexcept>

#include "dense_table.hpp"
#include "feature_sums.hpp"
#include "narrow_table.hpp"

namespace opamp {

using kernels::kRowsTogether;

namespace {

// Returns the largest size among the others.
double leave_out(Index column, float* draft, Index columns, double largest) {
  const bool was_largest = std::abs(draft[column]) > 0.99 * largest;
  draft[column] = 0;
  if (!was_largest) return largest;
  // Sizes rank as their bits do, and compilers vectorise a maximum of integers.
  std::int32_t most = 0;
  for (Index j = 0; j < columns; ++j) {
    std::int32_t bits;
    std::memcpy(&bits, draft + j, sizeof bits);
    most = std::max(most, bits & INT32_MAX);
  }
  float others;
  std::memcpy(&others, &most, sizeof others);
  return others;
}

}  // namespace

void tally_dense(const Entries& entries, bool by_rows, bool gaps, const kernels::Tallies& tallies,
                 NarrowTable* copy, Index first_row, Index diagonal) {
  const Index columns = entries.columns;
  if (copy &&
      (first_row < 0 || first_row % 2 || first_row + entries.rows > copy->rows() ||
       columns != copy->columns() || (diagonal >= 0 && diagonal + entries.rows > columns))) {
    throw std::invalid_argument("the rows do not fit the copy");
  }
  const bool floats = entries.type == EntryType::kFloat32;
  const bool in_place = floats || entries.type == EntryType::kFloat64;
  const auto& all = kernels::tables();
  const kernels::Tally tally = (floats ? all.floats : all.doubles).tallies[by_rows][gaps];
  const auto widen = kernels::reader(entries.type).widen;
  const bool packed = entries.stride > 0 && entries.stride < 2 * columns;
  const int threads =
      threads_for_pass(entries.rows * columns * entries.cost(), 3 * 8 * kRowsTogether * columns, 1);
  const FeatureSums sums(tallies, by_rows, by_rows ? entries.rows : columns, threads);
  const PaddedVectors<double> widened(columns, in_place ? 0 : threads * kRowsTogether);
  const PaddedVectors<float> drafts(columns, copy ? threads * kRowsTogether : 0);
  const Index stride = drafts.stride();
  run_team(threads, [&](Member member) {
    const Index own = member.rank * kRowsTogether * stride;
    const Span share = member.share({0, entries.rows}, kRowsTogether);
    for (Index top = share.begin; top < share.end && !member.interrupted(); top += kRowsTogether) {
      const Index count = std::min(kRowsTogether, share.end - top);
      const Index ahead = std::min(kRowsTogether, entries.rows - top - count);
      const char* next = entries.at(ahead > 0 ? top + count : top);
      // Packing takes about a third of the time, and so fetches a third of the next rows.
      const Index bytes = packed ? ahead * entries.stride * entries.bytes : 0;
      const Index per_pair = copy ? bytes / 6 : 0, early = bytes - 2 * per_pair;
      double largest[kRowsTogether] = {};
      const Index together = count == kRowsTogether ? count : 1;
      for (Index first = 0; first < count; first += together) {
        float* draft = copy ? drafts.data() + own + first * stride : nullptr;
        kernels::TallyRows rows = {{}, together, columns, draft, stride, largest + first};
        for (Index r = 0; r < together; ++r) {
          rows.rows[r] = entries.at(top + first + r);
          if (in_place) continue;
          widen(rows.rows[r], columns, widened.data() + own + r * stride);
          rows.rows[r] = widened.data() + own + r * stride;
        }
        tally(rows, sums.of(member.rank, by_rows ? top + first : 0), {next, early});
      }
      for (Index r = 0; copy && diagonal >= 0 && r < count; ++r) {
        float* draft = drafts.data() + own + r * stride;
        largest[r] = leave_out(diagonal + top + r, draft, columns, largest[r]);
      }
      for (Index r = 0; copy && r < count; r += 2) {
        copy->pack(first_row + top + r, drafts.data() + own + r * stride, largest + r,
                   {next + early + r / 2 * per_pair, per_pair});
      }
    }
  });
  sums.merge();
}

}  // namespace opamp

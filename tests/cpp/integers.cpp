// The integer kernels against exact arithmetic, also at the extremes that could overflow.
#include <algorithm>

#include "../../csrc/src/dispatch.hpp"
#include "check.hpp"

namespace {

using namespace opamp::kernels;

// The longest is beyond every instruction set's stretch between two flushes of its sums.
constexpr Index kColumns = 8352, kWidest = 6;

// The scale of entry k of a set of `count`.
Index scale_place(Index k, Index count) { return k % (count / 2) / 2; }

template <class Rounded>
std::int64_t in_units(const Rounded& rounded, Index k) {
  return rounded.digits[k] * rounded.scales[scale_place(k, sizeof rounded.digits)];
}

// The products with any bytes must fit 16 bits, and each value must be the nearest that can be had.
template <class Rounded>
bool is_sound(const Rounded& rounded, const float* values, float unit) {
  constexpr Index kCount = sizeof rounded.digits;
  int above[kCount / 4] = {}, below[kCount / 4] = {};
  bool sound = true;
  for (Index k = 0; k < kCount; ++k) {
    const Index place = scale_place(k, kCount);
    (rounded.digits[k] > 0 ? above : below)[place] += std::abs(rounded.digits[k]);
    sound &= 255 * std::max(above[place], below[place]) <= INT16_MAX;
    sound &= rounded.scales[place] >= 1 && rounded.scales[place] <= kLargestScale;
    sound &= std::abs(in_units(rounded, k) - values[k] / unit) <= 0.501 * rounded.scales[place];
  }
  return sound;
}

// Vectors at the top of their range: equal, opposite, alternating, lone, random and tiny.
std::vector<float> extreme_values() {
  const Vector draws = random_vector(kColumns, 4);
  std::vector<float> values(kWidest * kColumns);
  for (Index j = 0; j < kColumns; ++j) {
    const double column[kWidest] = {
        1, -1, j % 2 ? 1.0 : -1.0, j % 32 == 5 ? 1.0 : 0.0, draws[j] / 2, draws[j] / 1e4};
    for (Index v = 0; v < kWidest; ++v) values[v * kColumns + j] = float(column[v]);
  }
  return values;
}

struct Operands {
  std::vector<RoundedColumns> x = std::vector<RoundedColumns>(kWidest * kColumns / kRoundedColumns);
  std::vector<RoundedWeights> weights = std::vector<RoundedWeights>(kWidest);
};

Operands round_operands(const Integers& kernel) {
  constexpr float kUnit = 1.0001f / kLargestInUnits;
  const std::vector<float> values = extreme_values();
  Operands operands;
  Vector raised(2 * operands.x.size() + 1);
  kernel.round_columns(values.data(), operands.x.size(), 1 / kUnit, operands.x.data(),
                       raised.data());
  bool sound = true;
  std::int64_t total = 0;
  for (Index j = 0; j < Index(values.size()); ++j) {
    const RoundedColumns& set = operands.x[j / kRoundedColumns];
    if (j % kRoundedColumns == 0) sound &= is_sound(set, &values[j], kUnit);
    total += kByteBias * in_units(set, j % kRoundedColumns);
    if (j % 16 == 15) sound &= raised[j / 16 + 1] == double(total);
  }
  CHECK(sound);
  for (Index v = 0; v < kWidest; ++v) {
    kernel.round_weights(&values[v * kColumns], operands.weights[v]);
    CHECK(is_sound(operands.weights[v], &values[v * kColumns], operands.weights[v].unit));
    operands.weights[v].unit = 1;
  }
  return operands;
}

void test_exchange(const Integers& kernel, const Operands& operands, ByteTile read, ByteTile spread,
                   Span columns, Index width) {
  const auto entry = [](ByteTile tile, Index r, Index j) {
    return tile.data[r / kQuad * tile.stride + kQuad * j + r % kQuad];
  };
  Vector dots(width * kByteTileRows), expected_dots(dots);
  std::vector<float> sums(width * kColumns), expected_sums(sums);
  kernel.exchange(
      read, spread, columns,
      {operands.x.data(), sums.data(), kColumns, width, dots.data(), operands.weights.data()});
  for (Index v = 0; v < width; ++v) {
    for (Index j = columns.begin, at = v * kColumns + j; j < columns.end; ++j, ++at) {
      const std::int64_t x = in_units(operands.x[at / kRoundedColumns], at % kRoundedColumns);
      std::int64_t sum = 0;
      for (Index r = 0; r < kByteTileRows; ++r) {
        if (read.data) expected_dots[v * kByteTileRows + r] += double(entry(read, r, j) * x);
        if (spread.data)
          sum += (entry(spread, r, j) - kByteBias) * in_units(operands.weights[v], r);
      }
      expected_sums[at] = float(sum);
    }
  }
  CHECK(dots == expected_dots);
  CHECK(sums == expected_sums);
}

}  // namespace

void test_integers() {
  const Integers& kernel = integers();
  const Operands operands = round_operands(kernel);
  std::vector<std::uint8_t> highest(kByteTileRows * kColumns, 255), lowest(highest.size()),
      mixed(lowest);
  std::generate(mixed.begin(), mixed.end(), std::mt19937(5));
  const auto tile = [](const auto& bytes) { return ByteTile{bytes.data(), kQuad * kColumns}; };
  test_exchange(kernel, operands, tile(highest), tile(lowest), {0, kColumns}, kWidest);
  test_exchange(kernel, operands, tile(mixed), tile(highest), {16, kColumns - 16}, kWidest);
  for (Index width = 1; width <= kWidest; ++width) {
    for (Span columns : {Span{0, 0}, {0, 16}, {16, 32}, {16, 48}, {32, 112}}) {
      test_exchange(kernel, operands, tile(mixed), tile(mixed), columns, width);
      test_exchange(kernel, operands, tile(mixed), {}, columns, width);
      test_exchange(kernel, operands, {}, tile(mixed), columns, width);
    }
  }
  const float values[] = {1, -3, 2, float(kNan)};
  CHECK(std::abs(kernel.unit_for(values, 3) * kLargestInUnits - 3) < 1e-3);
  CHECK(std::isinf(kernel.unit_for(values, 4)));
}

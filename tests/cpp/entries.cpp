// Every type of entry, at the ends of its range, against the same numbers as doubles.
#include <algorithm>
#include <cstdint>
#include <opamp/integer_triangle.hpp>

#include "../../csrc/src/block_product.hpp"
#include "../../csrc/src/entry_survey.hpp"
#include "../../csrc/src/entry_triangle.hpp"
#include "check.hpp"

namespace {

using opamp::Entries;
using opamp::EntryType;

// Whole tiles and vectors, and a remainder of each.
constexpr Index kSize = 83, kWidest = 4;

double from_half(std::uint16_t bits) {
  const int exponent = bits >> 10 & 31, fraction = bits & 1023;
  const double size = std::ldexp(exponent ? 1024 + fraction : fraction, std::max(exponent, 1) - 25);
  return bits >> 15 ? -size : size;
}

void compare(const Entries& typed, const Entries& plain) {
  const Vector x = random_vector(kWidest * kSize, 2);
  const auto agree = [&](Index length, const auto& compute) {
    Vector found(length), expected(length);
    compute(typed, found.data());
    compute(plain, expected.data());
    return close(found, expected);
  };
  for (Index width = 1; width <= kWidest; ++width) {
    CHECK(agree(width * kSize, [&](const Entries& matrix, double* out) {
      row_products(matrix, x.data(), width, Rows::range(0, kSize), out);
    }));
    CHECK(agree(width * kSize, [&](const Entries& matrix, double* out) {
      transposed_products(matrix, x.data(), width, out);
    }));
    CHECK(agree(width * kSize, [&](const Entries& matrix, double* out) {
      opamp::EntryTriangle(matrix).multiply_vectors(x.data(), width, out);
    }));
  }
  for (Index part = 0; part < 3; ++part) {
    CHECK(agree(kSize, [&](const Entries& matrix, double* out) {
      Vector all(3 * kSize);
      survey_entries(matrix, 0, x.data(), {&all[0], &all[kSize], &all[2 * kSize]}, nullptr);
      std::copy_n(&all[part * kSize], kSize, out);
    }));
  }
  CHECK(agree(kSize, [&](const Entries& matrix, double* out) {
    Vector all(3 * kSize);
    opamp::IntegerTriangle copy(kSize, 1);
    survey_entries(matrix, 0, x.data(), {&all[0], &all[kSize], &all[2 * kSize]}, &copy);
    copy.multiply(x.data(), out);
  }));
}

// The entries are random within `mask`, but for a third that are the type's least or greatest.
template <class T, class Value>
void test_type(EntryType type, std::uint64_t mask, const Value& value_of) {
  using Limits = std::numeric_limits<T>;
  std::mt19937_64 engine(3);
  std::vector<T> typed(kSize * kSize);
  Vector plain;
  for (T& entry : typed) {
    const T choices[] = {Limits::min(), Limits::max(), T(engine())};
    entry = T(choices[std::min<int>(engine() % 6, 2)] & mask);
    plain.push_back(value_of(entry));
  }
  compare({type, typed.data(), kSize, kSize, kSize},
          opamp::Dense<double>{plain.data(), kSize, kSize, kSize});
}

template <class T>
void test_integer(EntryType type) {
  // Small values would be lost beside the extremes.
  for (std::uint64_t mask : {~0ull, 7ull}) test_type<T>(type, mask, [](T v) { return double(v); });
}

}  // namespace

void test_entries() {
  test_integer<std::int8_t>(EntryType::kInt8);
  test_integer<std::int16_t>(EntryType::kInt16);
  test_integer<std::int32_t>(EntryType::kInt32);
  test_integer<std::int64_t>(EntryType::kInt64);
  test_integer<std::uint8_t>(EntryType::kUint8);
  test_integer<std::uint16_t>(EntryType::kUint16);
  test_integer<std::uint32_t>(EntryType::kUint32);
  test_integer<std::uint64_t>(EntryType::kUint64);
  test_type<std::uint8_t>(EntryType::kBool, 0xff, [](std::uint8_t byte) { return byte != 0; });
  // Finite numbers up to the largest, and then subnormal ones alone.
  for (unsigned mask : {0xfbff, 0x83ff})
    test_type<std::uint16_t>(EntryType::kFloat16, mask, from_half);
}

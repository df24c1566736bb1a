// Choose samples of packed genotypes without decoding them. Neighbours move together, as bits.
#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <vector>

#include "genotype_table.hpp"

namespace opamp {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "a word's first byte has its lowest bits");

using Word = std::uint64_t;
// A run may begin up to six bits into a byte, and must end within a word of that byte.
constexpr int kMostBits = 56;

// Consecutive samples: where their bits begin in a site, and how many they are.
struct Run {
  Index first_bit;
  int bits;
};

std::vector<Run> runs_of(const Index* samples, Index count, Index limit) {
  std::vector<Run> runs;
  for (Index k = 0; k < count; ++k) {
    if (samples[k] < 0 || samples[k] >= limit)
      throw std::invalid_argument("a chosen sample lies outside the genotypes");
    if (k > 0 && samples[k] == samples[k - 1] + 1 && runs.back().bits < kMostBits) {
      runs.back().bits += 2;
    } else {
      runs.push_back({2 * samples[k], 2});
    }
  }
  return runs;
}

// Both arrays have a word to spare at their ends.
void copy_runs(const std::vector<Run>& runs, const std::uint8_t* from, std::uint8_t* to) {
  Word pending = 0;
  int used = 0;
  for (const Run& run : runs) {
    Word word;
    std::memcpy(&word, from + (run.first_bit >> 3), sizeof word);
    pending |= (word >> (run.first_bit & 7) & ((Word{1} << run.bits) - 1)) << used;
    used += run.bits;
    std::memcpy(to, &pending, sizeof pending);
    to += used >> 3;
    pending >>= used & ~7;
    used &= 7;
  }
}

}  // namespace

void take_samples(const Dense<std::uint8_t>& packed, const Index* samples, Index count,
                  std::uint8_t* out) {
  const std::vector<Run> runs =
      runs_of(samples, count, packed.columns * kernels::kGenotypesPerByte);
  const Index bytes = (count + kernels::kGenotypesPerByte - 1) / kernels::kGenotypesPerByte;
  std::vector<std::uint8_t> from(packed.columns + sizeof(Word)), to(bytes + sizeof(Word));
  for (Index row = 0; row < packed.rows; ++row) {
    std::copy_n(packed.row(row), packed.columns, from.data());
    copy_runs(runs, from.data(), to.data());
    std::copy_n(to.data(), bytes, out + row * bytes);
  }
}

}  // namespace opamp

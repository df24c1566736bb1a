// What both copies in bytes have in common: their memory, and the choice of a row's step.
#pragma once

#include <sys/mman.h>

#include <cmath>
#include <cstdlib>
#include <limits>
#include <new>
#include <stdexcept>

#include "dispatch.hpp"
#include "opamp/triangle.hpp"

namespace opamp {

constexpr double kUnbounded = std::numeric_limits<double>::infinity();
// Gaussian rows reach about four times their root mean square, so an entry beyond this is odd.
constexpr double kReach = 8;
// A guessed bound that a row fills less than this is worth the second read.
constexpr double kLeastFill = 2.0 / 3;

// Rows are padded to the end of their group of kBlockGrain, and lie one after another.
inline Index row_width(Index row) { return (row / kBlockGrain + 1) * kBlockGrain; }

inline Index row_offset(Index row) {
  const Index groups = row / kBlockGrain;
  return groups * (groups + 1) / 2 * kBlockGrain * kBlockGrain + row % kBlockGrain * row_width(row);
}

// Returns room to be given to std::free.
inline void* allocate_pages(Index least_bytes) {
  // Huge pages take a fifth of the time to fault in.
  constexpr Index kHugePage = 2 << 20;
  const Index bytes = (least_bytes / kHugePage + 1) * kHugePage;
  void* memory = nullptr;
  if (posix_memalign(&memory, kHugePage, bytes) != 0) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return memory;
}

// The same for a triangle's rows, of which the kernels read whole tiles.
inline void* allocate_rows(Index size) {
  if (size < 1 || size > Index{1} << 30) throw std::invalid_argument("no copy has that size");
  return allocate_pages(row_offset(size + kBlockGrain));
}

// Under 1% of a row may be kept exactly.
inline Index most_exact(Index count) { return 2 + count / 128; }

// Finds the entries of a row that set its step, leaving out a few that are beyond reach.
template <class T>
kernels::ClippedScan bulk_of(const T* entries, Index count, kernels::ClippedScan bulk) {
  constexpr int kRounds = 4;
  for (int round = 0; round < kRounds; ++round) {
    const double bound = kReach * std::sqrt(bulk.squares / (count - bulk.beyond));
    if (!(bulk.largest > bound)) break;
    const kernels::ClippedScan within = kernels::scans<T>().scan_within(entries, count, bound);
    if (within.beyond > most_exact(count)) break;
    bulk = within;
  }
  return bulk;
}

}  // namespace opamp

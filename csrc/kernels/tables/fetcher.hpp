// What the loops over a panel share: fetching the next one, and taking vectors a few at a time.
#pragma once

#include <type_traits>

#include "../simd.hpp"
#include "table_kernels.hpp"

namespace opamp::kernels {
namespace {

// Spreads a Lookahead over a known number of calls. Each fetches at most one line.
class Fetcher {
 public:
  Fetcher(Lookahead next, Index calls)
      : address_(reinterpret_cast<std::uintptr_t>(next.first)),
        step_(calls > 0 ? (next.bytes + calls - 1) / calls : 0) {}

  void operator()() {
    __builtin_prefetch(reinterpret_cast<const void*>(address_), 0, 2);
    address_ += step_;
  }

 private:
  std::uintptr_t address_, step_;
};

constexpr Index count_groups(Index width, Index most) { return (width + most - 1) / most; }

template <int Most, class Use>
[[gnu::always_inline]] inline void with_constant(Index count, Index first, const Use& use) {
  if constexpr (Most > 1) {
    if (count < Most) return with_constant<Most - 1>(count, first, use);
  }
  use(std::integral_constant<int, Most>(), first);
}

// Calls use(count as a constant, first) for even groups of at most `Most` vectors.
template <int Most, class Use>
inline void for_each_group(Index width, const Use& use) {
  for (Index first = 0, groups = count_groups(width, Most); groups > 0; --groups) {
    const Index count = (width - first + groups - 1) / groups;
    with_constant<Most>(count, first, use);
    first += count;
  }
}

}  // namespace
}  // namespace opamp::kernels

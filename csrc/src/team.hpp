// Threads. Work is split statically, so that a given number of them always gives the same bits.
#pragma once

#ifdef _OPENMP
#include <omp.h>
#endif

#include <algorithm>

#include "../kernels/table.hpp"
#include "opamp/runtime.hpp"
#include "opamp/views.hpp"

namespace opamp {

using kernels::Span;

// One thread's place in a parallel region.
struct Member {
  int rank;
  int team_size;

  // This thread's part of `whole`, cut at multiples of `grain` from its beginning.
  Span share(Span whole, Index grain = 1) const {
    const Index grains = (whole.end - whole.begin + grain - 1) / grain;
    const auto cut = [&](int k) {
      return std::min(whole.end, whole.begin + grains * k / team_size * grain);
    };
    return {cut(rank), cut(rank + 1)};
  }
};

// A sleeping thread takes some 20 µs to wake, in which another reads about this many bytes.
constexpr Index kBytesPerThread = 256 << 10;

inline int threads_for(Index bytes) {
  return static_cast<int>(std::clamp<Index>(bytes / kBytesPerThread, 1, max_threads()));
}

// Calls work(Member) on at most `threads` threads. It must not throw.
template <class Work>
void run_team([[maybe_unused]] int threads, const Work& work) {
#ifdef _OPENMP
  if (threads > 1) {
#pragma omp parallel num_threads(threads)
    work(Member{omp_get_thread_num(), omp_get_num_threads()});
    return;
  }
#endif
  work(Member{0, 1});
}

}  // namespace opamp

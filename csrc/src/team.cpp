#include "team.hpp"

#include <thread>

namespace opamp {

void Barrier::wait(Member member) {
  constexpr int kSpins = 4000;
  const unsigned generation = generation_.load(std::memory_order_acquire);
  if (arrived_.fetch_add(1, std::memory_order_acq_rel) + 1 == member.team_size) {
    arrived_.store(0, std::memory_order_relaxed);
    generation_.store(generation + 1, std::memory_order_release);
    return;
  }
  for (int spins = 0; generation_.load(std::memory_order_acquire) == generation;) {
    if (spins < kSpins) {
      ++spins;
    } else {
      std::this_thread::yield();
    }
  }
}

#ifdef _OPENMP
int max_threads() { return omp_get_max_threads(); }
bool has_openmp() { return true; }
#else
int max_threads() { return 1; }
bool has_openmp() { return false; }
#endif

}  // namespace opamp

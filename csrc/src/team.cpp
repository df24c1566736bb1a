#include "team.hpp"

#include <pthread.h>

#include <climits>
#include <cstdlib>
#include <thread>

namespace opamp {
namespace {

std::atomic<bool (*)()> interrupt_check{nullptr};
std::atomic<int> default_limit{INT_MAX};

#ifdef _OPENMP
const bool threads_set_by_environment = std::getenv("OMP_NUM_THREADS") != nullptr;
const int initial_threads = omp_get_max_threads();

#if defined(__GNUC__) && !defined(__clang__)
// A forked child of GNU OpenMP waits for ever on threads that it did not inherit. Ending them
// beforehand lets both processes start new ones when they need them.
[[maybe_unused]] const int fork_handler =
    pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
#endif

}  // namespace

void set_interrupt_check(bool (*check)()) { interrupt_check = check; }

void Interruption::look() {
  const auto check = interrupt_check.load();
  if (!check || requested()) return;
  const auto now = std::chrono::steady_clock::now();
  if (now < due_) return;
  // The first look only starts the clock, so a short call never runs the check.
  if (due_ != decltype(due_){} && check()) requested_ = true;
  due_ = now + std::chrono::milliseconds(100);
}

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
      member.interrupted();  // so that the caller is heard while it waits for a slow thread
      std::this_thread::yield();
    }
  }
}

void limit_default_threads(int threads) { default_limit = std::max(threads, 1); }

#ifdef _OPENMP
int max_threads() {
  const int threads = omp_get_max_threads();
  if (threads_set_by_environment || threads != initial_threads) return threads;
  // OpenMP counted the CPUs as it loaded, and the affinity may have narrowed since.
  return std::min({threads, omp_get_num_procs(), default_limit.load()});
}

bool has_openmp() { return true; }
#else
int max_threads() { return 1; }
bool has_openmp() { return false; }
#endif

}  // namespace opamp

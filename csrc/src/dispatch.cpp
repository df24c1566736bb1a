#include "dispatch.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>

#include "opamp/runtime.hpp"

namespace opamp {
namespace kernels {

#if defined(__x86_64__)
namespace avx2 {
extern const Table table;
}
namespace avx512 {
extern const Table table;
}
#endif
namespace baseline {
extern const Table table;
}

}  // namespace kernels

namespace {

struct Target {
  const char* name;
  const kernels::Table* table;
};

std::vector<Target> detect_targets() {
#if defined(__aarch64__)
  // Every aarch64 CPU has NEON, so there the baseline is the vector build.
  std::vector<Target> found = {{"neon", &kernels::baseline::table}};
#else
  std::vector<Target> found = {{"baseline", &kernels::baseline::table}};
#endif
#if defined(__x86_64__)
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    found.push_back({"avx2", &kernels::avx2::table});
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
      found.push_back({"avx512", &kernels::avx512::table});
    }
  }
#endif
  return found;
}

const std::vector<Target>& targets() {
  static const std::vector<Target> detected = detect_targets();
  return detected;
}

const Target& find_target(const std::string& name, const std::string& source) {
  std::string names;
  for (const Target& target : targets()) {
    if (name == target.name) return target;
    names += (names.empty() ? "" : ", ") + std::string(target.name);
  }
  throw std::invalid_argument(source + " is '" + name + "', but this machine runs only: " + names);
}

std::atomic<const Target*> selected{nullptr};

const Target& current_target() {
  if (!selected) {
    const char* forced = std::getenv("OPAMP_ISA");
    selected = forced && *forced ? &find_target(forced, "OPAMP_ISA") : &targets().back();
  }
  return *selected;
}

}  // namespace

const kernels::Table& kernels::active() { return *current_target().table; }

std::vector<std::string> available_isas() {
  std::vector<std::string> names;
  for (const Target& target : targets()) names.emplace_back(target.name);
  return names;
}

std::string current_isa() { return current_target().name; }

void select_isa(const std::string& name) { selected = &find_target(name, "the instruction set"); }

}  // namespace opamp

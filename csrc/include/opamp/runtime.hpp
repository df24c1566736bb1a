// What the core runs on: the instruction set and the threads.
#pragma once

#include <string>
#include <vector>

namespace opamp {

// The instruction sets that both this build and this CPU have, slowest first.
std::vector<std::string> available_isas();

// The one in use: the fastest available, unless OPAMP_ISA or select_isa names another.
// Throws std::invalid_argument if OPAMP_ISA names one that is not available.
std::string current_isa();

// Throws std::invalid_argument unless `name` is available.
void select_isa(const std::string& name);

// The most threads that a call from this thread will use.
int max_threads();

bool has_openmp();

}  // namespace opamp

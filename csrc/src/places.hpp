#pragma once

#include <vector>

namespace opamp {

// The CPUs to which OpenMP binds its threads; none if it leaves them free.
std::vector<int> cpus_of_places();

}  // namespace opamp

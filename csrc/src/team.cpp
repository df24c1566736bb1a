#include "team.hpp"

namespace opamp {

#ifdef _OPENMP
int max_threads() { return omp_get_max_threads(); }
bool has_openmp() { return true; }
#else
int max_threads() { return 1; }
bool has_openmp() { return false; }
#endif

}  // namespace opamp

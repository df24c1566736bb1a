#include "places.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace opamp {

std::vector<int> cpus_of_places() {
  std::vector<int> cpus;
#ifdef _OPENMP
  if (omp_get_proc_bind() == omp_proc_bind_false) return cpus;
  for (int place = 0; place < omp_get_num_places(); ++place) {
    const std::size_t before = cpus.size();
    cpus.resize(before + static_cast<std::size_t>(omp_get_place_num_procs(place)));
    omp_get_place_proc_ids(place, cpus.data() + before);
  }
#endif
  return cpus;
}

}  // namespace opamp

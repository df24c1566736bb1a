#include <pybind11/stl.h>

#include "arrays.hpp"
#include "opamp/runtime.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core of opamp. It is private: use the functions of the package.";
  module.attr("version") = OPAMP_VERSION;
  module.def("available_isas", &opamp::available_isas);
  module.def("current_isa", &opamp::current_isa);
  module.def("select_isa", &opamp::select_isa);
  module.def("max_threads", &opamp::max_threads);
  module.def("has_openmp", &opamp::has_openmp);
  opamp::bindings::bind_products(module);
  opamp::bindings::bind_trace(module);
  opamp::bindings::bind_triangle(module);
}

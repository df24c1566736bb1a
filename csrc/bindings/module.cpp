#include <pybind11/stl.h>

#include <cstdio>
#include <cstdlib>

#include "../src/forks.hpp"
#include "../src/places.hpp"
#include "arrays.hpp"
#include "opamp/runtime.hpp"

namespace {

namespace py = pybind11;

// Python handles signals on its main thread only. Others must not take the GIL for nothing, since
// one that does so while the interpreter exits is ended on the spot.
unsigned long main_thread = 0;

bool signal_raised() {
  if (PyThread_get_thread_ident() != main_thread) return false;
  py::gil_scoped_acquire acquire;
  return PyErr_CheckSignals() != 0;
}

void forward_signals() {
  const auto threading = py::module_::import("threading");
  main_thread = threading.attr("main_thread")().attr("ident").cast<unsigned long>();
  opamp::set_interrupt_check(signal_raised);
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      if (error) std::rethrow_exception(error);
    } catch (const opamp::Interrupted&) {
      // The signal's handler has already set the Python exception.
    }
  });
}

// Python calls such functions once it has closed its files, the latest first.
void exit_after_python(int status) {
  static int final_status;
  final_status = status;
  Py_AtExit([] {
    std::fflush(nullptr);
    std::_Exit(final_status);
  });
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core of opamp. It is private: use the functions of the package.";
  module.attr("version") = OPAMP_VERSION;
  module.def("available_isas", &opamp::available_isas);
  module.def("current_isa", &opamp::current_isa);
  module.def("select_isa", &opamp::select_isa);
  module.def("max_threads", &opamp::max_threads);
  module.def("cpus_of_places", &opamp::cpus_of_places);
  module.def("limit_default_threads", &opamp::limit_default_threads);
  module.def("assume_pool_orphaned", &opamp::assume_pool_orphaned);
  module.def("has_openmp", &opamp::has_openmp);
  module.def("exit_after_python", &exit_after_python);
  forward_signals();
  opamp::bindings::bind_basis(module);
  opamp::bindings::bind_lanczos(module);
  opamp::bindings::bind_mixture(module);
  opamp::bindings::bind_products(module);
  opamp::bindings::bind_tables(module);
  opamp::bindings::bind_trace(module);
  opamp::bindings::bind_triangle(module);
}

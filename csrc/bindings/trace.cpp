#include "opamp/trace.hpp"

#include "arrays.hpp"
#include "guarded.hpp"

namespace opamp::bindings {

void bind_trace(py::module_& module) {
  using Self = Guarded<Trace>;
  py::class_<Self>(module, "Trace")
      .def(py::init<Index>())
      .def("live", [](Self& self) { return self.with([](Trace& trace) { return trace.live(); }); })
      .def("weigh_evenly",
           [](Self& self, double slope) { self.with([&](Trace& trace) { trace.weigh(slope); }); })
      .def("weigh",
           [](Self& self, const py::array& slopes) {
             const double* data = vector_data(slopes, self.size(), "slopes");
             self.with([&](Trace& trace) { trace.weigh(data); });
           })
      .def("correction",
           [](Self& self, const py::object& rows) {
             const RowsArgument chosen(rows, self.size());
             Doubles result(chosen.view().size());
             double* out = result.mutable_data();
             self.with([&](Trace& trace) { trace.correction(chosen.view(), out); });
             return result;
           })
      .def("open",
           [](Self& self, const py::array& estimate) {
             const double* data = vector_data(estimate, self.size(), "estimate");
             return self.with([&](Trace& trace) { return trace.open(data); });
           })
      .def("assign",
           [](Self& self, const py::object& rows, Index stamp) {
             const RowsArgument chosen(rows, self.size());
             self.with([&](Trace& trace) { trace.assign(chosen.view(), stamp); });
           })
      .def("close",
           [](Self& self, Index stamp) { self.with([&](Trace& trace) { trace.close(stamp); }); });
}

}  // namespace opamp::bindings

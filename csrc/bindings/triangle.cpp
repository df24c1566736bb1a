#include <pybind11/stl.h>

#include <memory>

#include "arrays.hpp"
#include "guarded.hpp"
#include "opamp/narrow_triangle.hpp"
#include "opamp/survey.hpp"
#include "opamp/sweeper.hpp"

namespace opamp::bindings {
namespace {

// Packing replaces lists that a pass reads, so the two take turns.
struct SharedTriangle {
  std::unique_ptr<Triangle> triangle;
  std::mutex mutex;

  NarrowTriangle& narrow() {
    auto* copy = dynamic_cast<NarrowTriangle*>(triangle.get());
    if (!copy) throw py::type_error("this triangle is not a narrow copy");
    return *copy;
  }
};

using Lock = std::lock_guard<std::mutex>;
using SharedSweeper = Guarded<Sweeper>;

std::unique_ptr<SharedTriangle> share(std::unique_ptr<Triangle> triangle) {
  auto shared = std::make_unique<SharedTriangle>();
  shared->triangle = std::move(triangle);
  return shared;
}

std::unique_ptr<SharedTriangle> dense_triangle(const py::array& matrix) {
  return with_dense(matrix, [](auto view) {
    py::gil_scoped_release release;
    return share(std::make_unique<decltype(DenseTriangle(view))>(view));
  });
}

py::array multiply_triangle(SharedTriangle& self, const py::array& vector) {
  const Index size = self.triangle->size();
  const double* x = vector_data(vector, size, "vector");
  return filled(size, [&](double* out) {
    const Lock lock(self.mutex);
    self.triangle->multiply(x, out);
  });
}

void pack(SharedTriangle& self, const py::array& matrix) {
  NarrowTriangle& copy = self.narrow();
  with_dense(matrix, [&](auto view) {
    py::gil_scoped_release release;
    const Lock lock(self.mutex);
    copy.pack(view);
  });
}

py::tuple dense_survey(const py::array& block, Index first_row, const py::array& probe,
                       SharedTriangle* shared) {
  NarrowTriangle* copy = shared ? &shared->narrow() : nullptr;
  return with_dense(block, [&](auto view) {
    const double* x = vector_data(probe, view.columns, "probe");
    Doubles norms(view.rows), product(view.rows), transposed(view.columns);
    const Survey out = {norms.mutable_data(), product.mutable_data(), transposed.mutable_data()};
    {
      py::gil_scoped_release release;
      const auto lock = shared ? std::unique_lock(shared->mutex) : std::unique_lock<std::mutex>();
      survey(view, first_row, x, out, copy);
    }
    return py::tuple(py::make_tuple(norms, product, transposed));
  });
}

void start(SharedSweeper& self, SharedTriangle& matrix, const py::array& vector) {
  const double* x = vector_data(vector, self.size(), "x");
  self.with([&](Sweeper& sweeper) {
    const Lock lock(matrix.mutex);
    sweeper.start(*matrix.triangle, x);
  });
}

void sweep(SharedSweeper& self, SharedTriangle& matrix) {
  self.with([&](Sweeper& sweeper) {
    const Lock lock(matrix.mutex);
    sweeper.sweep(*matrix.triangle);
  });
}

void anchor(SharedSweeper& self, const std::optional<py::array>& product) {
  const double* exact = product ? vector_data(*product, self.size(), "product") : nullptr;
  self.with([&](Sweeper& sweeper) { sweeper.anchor(exact); });
}

py::tuple state(SharedSweeper& self) {
  Doubles x(self.size()), product(self.size());
  double *x_out = x.mutable_data(), *product_out = product.mutable_data();
  self.with([&](Sweeper& sweeper) {
    std::copy(sweeper.x().begin(), sweeper.x().end(), x_out);
    sweeper.product(product_out);
  });
  return py::make_tuple(x, product);
}

}  // namespace

void bind_triangle(py::module_& module) {
  py::class_<SharedTriangle>(module, "Triangle")
      .def_static("dense", &dense_triangle, py::keep_alive<0, 1>())
      .def_static("narrow",
                  [](Index size) { return share(std::make_unique<NarrowTriangle>(size)); })
      .def("pack", &pack)
      .def("error", [](SharedTriangle& self) { return self.narrow().error(); })
      .def("multiply", &multiply_triangle);
  module.def("survey", &dense_survey);
  py::class_<SharedSweeper>(module, "Sweeper")
      .def(py::init<Index, Index, double, double>())
      .def("bounds",
           [](SharedSweeper& self) { return self.with([](Sweeper& s) { return s.bounds(); }); })
      .def("state", &state)
      .def("start", &start)
      .def("settle", [](SharedSweeper& self,
                        double strength) { self.with([&](Sweeper& s) { s.settle(strength); }); })
      .def("sweep", &sweep)
      .def("anchor", &anchor)
      .def("drop_anchor",
           [](SharedSweeper& self) { self.with([](Sweeper& s) { s.drop_anchor(); }); });
}

}  // namespace opamp::bindings

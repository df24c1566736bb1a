// Checked views of NumPy arrays. Nothing is converted: Python hands over what the core can read.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <string>
#include <vector>

#include "opamp/views.hpp"

namespace opamp::bindings {

namespace py = pybind11;

using Doubles = py::array_t<double>;

template <class T>
bool holds(const py::array& array) {
  return py::isinstance<py::array_t<T>>(array);
}

template <class T>
const T* aligned_data(const py::array& array, const std::string& name) {
  if (!holds<T>(array)) throw py::type_error(name + " has the wrong element type");
  if (reinterpret_cast<std::uintptr_t>(array.data()) % alignof(T) != 0) {
    throw py::value_error(name + " must be aligned");
  }
  return static_cast<const T*>(array.data());
}

template <class T = double>
const T* vector_data(const py::array& array, Index size, const std::string& name) {
  if (array.ndim() != 1 || array.size() != size || !(array.flags() & py::array::c_style)) {
    throw py::value_error(name + " must be a contiguous vector of length " + std::to_string(size));
  }
  return aligned_data<T>(array, name);
}

template <class T>
Dense<T> dense_view(const py::array& matrix) {
  constexpr Index kItem = sizeof(T);
  const T* data = aligned_data<T>(matrix, "matrix");
  if (matrix.ndim() != 2) throw py::value_error("matrix must have two dimensions");
  const Index rows = matrix.shape(0), columns = matrix.shape(1);
  if (rows == 0 || columns == 0) return {data, rows, columns, 0};
  if ((columns > 1 && matrix.strides(1) != kItem) || (rows > 1 && matrix.strides(0) % kItem)) {
    throw py::value_error("matrix must have contiguous, aligned rows");
  }
  return {data, rows, columns, rows > 1 ? matrix.strides(0) / kItem : 0};
}

// Vectors as the rows of a contiguous array. A negative `count` or `size` accepts any.
inline Dense<double> vectors_view(const py::array& array, Index count, Index size,
                                  const std::string& name) {
  if (array.ndim() != 2 || !(array.flags() & py::array::c_style) ||
      (count >= 0 && array.shape(0) != count) || (size >= 0 && array.shape(1) != size)) {
    throw py::value_error(name + " must be a contiguous block of vectors of the right shape");
  }
  return {aligned_data<double>(array, name), array.shape(0), array.shape(1), array.shape(1)};
}

constexpr Index kAny = -1;

// Calls use(Dense<float>) or use(Dense<double>).
template <class Use>
auto with_dense(const py::array& matrix, const Use& use) {
  return holds<float>(matrix) ? use(dense_view<float>(matrix)) : use(dense_view<double>(matrix));
}

// Rows from a slice with both bounds or an int64 array. A list is copied, so that another Python
// thread cannot change it between the check and its use.
class RowsArgument {
 public:
  RowsArgument(const py::object& rows, Index limit) {
    if (py::isinstance<py::slice>(rows)) {
      const auto begin = rows.attr("start").cast<Index>(), end = rows.attr("stop").cast<Index>();
      if (begin < 0 || end < 0 || !rows.attr("step").is_none()) {
        throw py::value_error("a slice of rows must have non-negative bounds and no step");
      }
      view_ = Rows::range(begin, end);
    } else {
      const auto array = rows.cast<py::array>();
      const Index* indices = vector_data<Index>(array, array.size(), "rows");
      list_.assign(indices, indices + array.size());
      view_ = Rows::list(list_.data(), array.size());
    }
    view_.check(limit);
  }
  RowsArgument(const RowsArgument&) = delete;

  Rows view() const { return view_; }

 private:
  std::vector<Index> list_;
  Rows view_ = Rows::range(0, 0);
};

// Returns a new array that fill(V*) writes without the GIL.
template <class V = double, class Fill>
py::array filled(py::array::ShapeContainer shape, const Fill& fill) {
  py::array_t<V> result(std::move(shape));
  V* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    fill(out);
  }
  return std::move(result);
}

void bind_basis(py::module_& module);
void bind_products(py::module_& module);
void bind_trace(py::module_& module);
void bind_triangle(py::module_& module);

}  // namespace opamp::bindings

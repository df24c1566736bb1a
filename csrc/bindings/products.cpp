#include "arrays.hpp"
#include "opamp/product.hpp"

namespace opamp::bindings {
namespace {

template <class V, class Matrix>
py::array multiply(const Matrix& matrix, const py::array& vector, const py::object& rows) {
  const V* x = vector_data<V>(vector, matrix.columns, "vector");
  const RowsArgument chosen(rows, matrix.rows);
  return filled<V>(chosen.view().size(),
                   [&](V* out) { row_product(matrix, x, chosen.view(), out); });
}

py::array dense_product(const py::array& matrix, const py::array& vector, const py::object& rows) {
  if (holds<float>(vector)) return multiply<float>(dense_view<float>(matrix), vector, rows);
  return with_dense(matrix, [&](auto view) { return multiply<double>(view, vector, rows); });
}

py::array dense_transposed_product(const py::array& matrix, const py::array& vector) {
  return with_dense(matrix, [&](auto view) {
    const double* x = vector_data(vector, view.rows, "vector");
    return filled(view.columns, [&](double* out) { transposed_product(view, x, out); });
  });
}

template <class T, class I>
Csr<T, I> csr_view(const py::array& values, const py::array& indices, const py::array& starts,
                   Index columns) {
  if (starts.size() == 0 || columns < 0) throw py::value_error("the sparse matrix has no shape");
  return {vector_data<T>(values, values.size(), "values"),
          vector_data<I>(indices, values.size(), "indices"),
          vector_data<I>(starts, starts.size(), "starts"),
          starts.size() - 1,
          columns,
          values.size()};
}

py::array sparse_product(const py::array& values, const py::array& indices, const py::array& starts,
                         const py::array& vector, const py::object& rows) {
  const auto with_types = [&](auto value, auto index) {
    const auto view =
        csr_view<decltype(value), decltype(index)>(values, indices, starts, vector.size());
    return multiply<double>(view, vector, rows);
  };
  const auto with_value = [&](auto value) {
    return holds<std::int32_t>(indices) ? with_types(value, std::int32_t{})
                                        : with_types(value, std::int64_t{});
  };
  return holds<float>(values) ? with_value(float{}) : with_value(double{});
}

}  // namespace

void bind_products(py::module_& module) {
  module.def("dense_product", &dense_product);
  module.def("transposed_product", &dense_transposed_product);
  module.def("sparse_product", &sparse_product);
}

}  // namespace opamp::bindings

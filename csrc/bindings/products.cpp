#include "../src/block_product.hpp"
#include "arrays.hpp"
#include "opamp/product.hpp"
#include "product.hpp"

namespace opamp::bindings {
namespace {

template <class Matrix>
py::array multiply(const Matrix& matrix, const py::array& vectors, const py::object& rows) {
  const Dense<double> x = vectors_view(vectors, kAny, matrix.columns, "vectors");
  const RowsArgument chosen(rows, matrix.rows);
  return filled({x.rows, chosen.view().size()},
                [&](double* out) { row_products(matrix, x.data, x.rows, chosen.view(), out); });
}

py::array dense_product(const py::array& matrix, const py::array& vectors, const py::object& rows) {
  return multiply(entries_view(matrix), vectors, rows);
}

py::array float32_product(const py::array& matrix, const py::array& vector,
                          const py::object& rows) {
  if (!holds<float>(matrix)) throw py::type_error("matrix must be of float32");
  const Dense<float> view = entries_view(matrix).as<float>();
  const float* x = vector_data<float>(vector, view.columns, "vector");
  const RowsArgument chosen(rows, view.rows);
  return filled<float>({chosen.view().size()},
                       [&](float* out) { row_product(view, x, chosen.view(), out); });
}

py::array dense_transposed_product(const py::array& matrix, const py::array& vectors) {
  const Entries view = entries_view(matrix);
  const Dense<double> x = vectors_view(vectors, kAny, view.rows, "vectors");
  return filled({x.rows, view.columns},
                [&](double* out) { transposed_products(view, x.data, x.rows, out); });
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

// Calls use(Csr) with the arrays' own types.
template <class Use>
auto with_csr(const py::array& values, const py::array& indices, const py::array& starts,
              Index columns, const Use& use) {
  const auto with_types = [&](auto value, auto index) {
    return use(csr_view<decltype(value), decltype(index)>(values, indices, starts, columns));
  };
  const auto with_value = [&](auto value) {
    return holds<std::int32_t>(indices) ? with_types(value, std::int32_t{})
                                        : with_types(value, std::int64_t{});
  };
  return holds<float>(values) ? with_value(float{}) : with_value(double{});
}

py::array sparse_product(const py::array& values, const py::array& indices, const py::array& starts,
                         const py::array& vectors, const py::object& rows) {
  return with_csr(values, indices, starts, vectors_view(vectors, kAny, kAny, "vectors").columns,
                  [&](auto view) { return multiply(view, vectors, rows); });
}

Product square_sparse(const py::array& values, const py::array& indices, const py::array& starts) {
  return with_csr(values, indices, starts, starts.size() - 1, [](auto view) {
    return Product{view.rows, [view](const double* x, double* out) {
                     row_product(view, x, Rows::range(0, view.rows), out);
                   }};
  });
}

}  // namespace

void bind_products(py::module_& module) {
  module.def("dense_product", &dense_product);
  module.def("float32_product", &float32_product);
  module.def("transposed_product", &dense_transposed_product);
  module.def("sparse_product", &sparse_product);
  module.def("square_sparse", &square_sparse, py::keep_alive<0, 1>(), py::keep_alive<0, 2>(),
             py::keep_alive<0, 3>());
}

}  // namespace opamp::bindings

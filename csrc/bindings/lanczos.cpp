#include "../src/block_product.hpp"
#include "arrays.hpp"
#include "guarded.hpp"
#include "product.hpp"

namespace opamp::bindings {
namespace {

using SharedLanczos = Guarded<Lanczos>;

// The base plus Σ values[k] v_k v_kᵀ.
Product updated(const Product& base, const py::array& values, const py::array& vectors) {
  const Dense<double> factors = vectors_view(vectors, kAny, base.size, "vectors");
  const double* scales = vector_data(values, factors.rows, "values");
  return {base.size, [&base, factors, scales](const double* x, double* out) {
            base.multiply(x, out);
            std::vector<double> weights(factors.rows);
            dot_vectors(factors, Rows::range(0, factors.rows), {x, 1, base.size, base.size},
                        weights.data());
            for (Index k = 0; k < factors.rows; ++k) weights[k] *= scales[k];
            add_combinations(factors, weights.data(), 1, 1, out);
          }};
}

std::unique_ptr<SharedLanczos> new_lanczos(const py::array& start, double unit, bool by_size,
                                           Index kept) {
  const Dense<double> x = vectors_view(start, 1, kAny, "start");
  return std::make_unique<SharedLanczos>(x.data, x.columns, unit, by_size, kept);
}

const Multiply& fitting(const Product& product, const SharedLanczos& self) {
  if (product.size != self.size()) throw py::value_error("the matrix has another size");
  return product.multiply;
}

Index advance_lanczos(SharedLanczos& self, const Product& product, double goal, Index budget) {
  const Multiply& multiply = fitting(product, self);
  return self.with([&](Lanczos& own) { return own.advance(multiply, goal, budget); });
}

// The value, the misfit, the overlap with the start, and the products that the vector will take.
auto estimate(SharedLanczos& self) {
  return self.with([](Lanczos& own) {
    const auto [value, misfit, overlap] = own.estimate();
    return std::tuple(value, misfit, overlap, own.owed());
  });
}

py::array ritz_vector(SharedLanczos& self, const Product& product) {
  const Multiply& multiply = fitting(product, self);
  Doubles vector({Index{1}, self.size()});
  double* out = vector.mutable_data();
  self.with([&](Lanczos& own) { own.ritz_vector(multiply, out); });
  return std::move(vector);
}

}  // namespace

void bind_lanczos(py::module_& module) {
  py::class_<Product>(module, "Product")
      .def("updated", &updated, py::keep_alive<0, 1>(), py::keep_alive<0, 2>(),
           py::keep_alive<0, 3>());
  py::class_<SharedLanczos>(module, "Lanczos")
      .def(py::init(&new_lanczos))
      .def("advance", &advance_lanczos)
      .def("estimate", &estimate)
      .def("ritz_vector", &ritz_vector);
}

}  // namespace opamp::bindings

// A copy of the lower triangle in one byte an entry, which is multiplied in integers.
#pragma once

#include <cstdint>
#include <memory>

#include "opamp/triangle.hpp"

namespace opamp {

class TiledStore;

// Each row has its own step. The diagonal and the few entries that would coarsen a row's step are
// kept exactly. The rest round up or down at random, without bias: to the nearest level they would
// err √2 times less, but equal ones would all go one way and shift an eigenvalue by up to n steps.
//
// The vectors are rounded too, and the products are then exact. So a pass errs as the copy does,
// and by kVectorError of each vector besides.
class IntegerTriangle final : public Triangle {
 public:
  // The root mean square error of a rounded Gaussian vector, as a share of it.
  static constexpr double kVectorError = 0.006;

  // Holds zeros until it is packed. Throws std::bad_alloc if there is no room.
  IntegerTriangle(Index size, std::uint64_t seed);
  ~IntegerTriangle() override;

  // Packs a whole matrix. `survey` can do so for less, as it reads the rows anyway.
  template <class T>
  void pack(const Dense<T>& matrix);

  // The expected ‖(copy − matrix) v‖ for a random unit vector v.
  double error() const;

  // How far the copy can move uᵀMu, for a unit vector u that does not depend on the seed. It fails
  // once in 10,000 times on either side.
  double shift_bound() const;

  // The rows [begin, end) of each vector's product, one after another in `out`. All the rows cost
  // two whole products this way.
  void multiply_rows(const double* x, Index width, Index begin, Index end, double* out) const;

  Index size() const override;
  int threads() const override;
  void multiply_vectors(const double* x, Index width, double* out) const override;
  void sweep_vectors(const std::vector<Index>& bounds, int threads, Index width, RowUpdate& update,
                     double* rest) const override;

  void multiply(const double* x, double* out) const override { multiply_vectors(x, 1, out); }
  void sweep(const std::vector<Index>& bounds, int threads, RowUpdate& update,
             double* rest) const override {
    sweep_vectors(bounds, threads, 1, update, rest);
  }

 private:
  friend TiledStore& store_of(IntegerTriangle& copy) { return *copy.store_; }

  std::unique_ptr<TiledStore> store_;
};

}  // namespace opamp

// DenseTriangle, for entries of any type.
#pragma once

#include "entries.hpp"
#include "opamp/triangle.hpp"

namespace opamp {

class EntryTriangle final : public Triangle {
 public:
  // `matrix` must be square, and its entries must outlive this.
  explicit EntryTriangle(const Entries& matrix);

  Index size() const override { return matrix_.rows; }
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
  Entries matrix_;
  std::vector<double> corners_;
};

}  // namespace opamp

// A symmetric matrix read through its lower triangle, which halves the bytes of a pass.
#pragma once

#include <vector>

#include "opamp/views.hpp"

namespace opamp {

// Decides a sweep's new values. A block's rows are shared between threads, and every call for one
// block happens before any call for the next.
class RowUpdate {
 public:
  virtual ~RowUpdate() = default;

  // Called by each thread before its rows of `block`.
  virtual void begin_block(int thread, Index block) = 0;

  // `earlier[r]` is row top + r's product with the new values of all earlier blocks.
  // Writes the new values of those rows. In a sweep of several vectors, both arrays hold `count`
  // values for each in turn.
  virtual void update(int thread, Index top, Index count, const double* earlier,
                      double* values) = 0;
};

// Blocks begin at multiples of this, so that no tile or vector straddles two.
constexpr Index kBlockGrain = 16;

class Triangle {
 public:
  virtual ~Triangle() = default;

  virtual Index size() const = 0;

  // How many threads a pass is worth.
  virtual int threads() const = 0;

  // out = M x.
  virtual void multiply(const double* x, double* out) const = 0;

  // Visits the blocks between `bounds` in order, on at most `threads` threads, and takes new
  // values from `update`. Then rest[i] is row i's product with the new values of its own block
  // and the later ones, so that `earlier` + `rest` is M times the new values.
  virtual void sweep(const std::vector<Index>& bounds, int threads, RowUpdate& update,
                     double* rest) const = 0;

  // The same two for `width` vectors, which lie one after another. Unless overridden, the first
  // multiplies them one at a time, and the second throws std::invalid_argument for more than one.
  virtual void multiply_vectors(const double* x, Index width, double* out) const;
  virtual void sweep_vectors(const std::vector<Index>& bounds, int threads, Index width,
                             RowUpdate& update, double* rest) const;
};

// The caller's own entries. T is float or double, and sums are made in double.
template <class T>
class DenseTriangle final : public Triangle {
 public:
  // `matrix` must be square and outlive this.
  explicit DenseTriangle(const Dense<T>& matrix);

  Index size() const override { return matrix_.rows; }
  int threads() const override;
  void multiply(const double* x, double* out) const override;
  void sweep(const std::vector<Index>& bounds, int threads, RowUpdate& update,
             double* rest) const override;
  void multiply_vectors(const double* x, Index width, double* out) const override;
  void sweep_vectors(const std::vector<Index>& bounds, int threads, Index width, RowUpdate& update,
                     double* rest) const override;

 private:
  Dense<T> matrix_;
  std::vector<double> corners_;
};

}  // namespace opamp

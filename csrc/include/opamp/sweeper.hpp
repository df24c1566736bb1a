// Round-robin OpAMP on the sphere, reading one triangle a sweep.
#pragma once

#include <vector>

#include "opamp/triangle.hpp"

namespace opamp {

// For A = (M − centre × I)/noise, block j is updated as
//
//     x_j ← c [(A x)_j − ((Σ_{k≠j} w_k c_k) x_j + w_j c_j x⁻_j)/n]
//
// where c = √n/‖x‖, block k has w_k rows and had the slope c_k at its last update, and x⁻ holds
// each row's value before its last update. This is the recursion of trace.hpp, in two vectors.
//
// With several vectors, x is n × width and each slope is the matrix (xᵀx/n)^(−1/2), which
// multiplies from the right. In every array the vectors lie one after another.
//
// A sweep also leaves M x for its final x, so the residual costs nothing more.
class Sweeper {
 public:
  // The blocks number at most `blocks`. Call `start` before anything else.
  Sweeper(Index size, Index blocks, double centre, double noise);
  Sweeper(Index size, Index blocks, double centre, double noise, Index width);

  // Other vectors, whose plain products with the matrix a pass makes in the same read.
  struct Riders {
    const double* x;
    Index count;
    double* products;
  };

  Index size() const { return bounds_.back(); }
  Index width() const { return width_; }
  const std::vector<Index>& bounds() const { return bounds_; }
  const std::vector<double>& x() const { return x_; }

  // out = M x, as exact as the last sweep's matrix.
  void product(double* out) const;

  // Begins at `x` with no row updated, and drops the anchor. It costs a pass.
  void start(const Triangle& matrix, const double* x);
  void start(const Triangle& matrix, const double* x, Riders riders);

  // Scales x to the fixed point's norm for a spike of `strength`, as if it had always been there.
  void settle(double strength);

  // The same for x ← x × mixing, a width × width matrix in rows, which sets the norms.
  void settle_at(const double* mixing);

  // Sweeps from now on with this level. A negative one finds the lowest eigenvalues.
  void set_noise(double noise);

  // Sweeps with M x ≈ M x_anchor + matrix (x − x_anchor), so an approximate matrix errs only on
  // the distance from the anchor.
  void sweep(const Triangle& matrix);
  void sweep(const Triangle& matrix, Riders riders);

  // Anchors at today's x. If `exact` is given it replaces M x; otherwise M x is trusted.
  void anchor(const double* exact = nullptr);
  void drop_anchor();

 private:
  class Start;
  class Update;
  class Carrier;

  // M x in two parts: from the blocks before each row's own, and from the rest.
  struct Parts {
    std::vector<double> earlier;
    std::vector<double> rest;
  };

  void pass(const Triangle& matrix, int threads, RowUpdate& update, Riders riders);

  Index width_;
  double centre_;
  double noise_;
  std::vector<Index> bounds_;
  std::vector<double> slopes_;  // a matrix for each block
  std::vector<double> x_, previous_, anchor_x_;
  Parts product_, anchor_product_;
};

}  // namespace opamp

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
// A sweep also leaves M x for its final x, so the residual costs nothing more.
class Sweeper {
 public:
  // The blocks number at most `blocks`. Call `start` before anything else.
  Sweeper(Index size, Index blocks, double centre, double noise);

  Index size() const { return static_cast<Index>(x_.size()); }
  const std::vector<Index>& bounds() const { return bounds_; }
  const std::vector<double>& x() const { return x_; }

  // out = M x, as exact as the last sweep's matrix.
  void product(double* out) const;

  // Begins at `x` with no row updated, and drops the anchor. It costs a pass.
  void start(const Triangle& matrix, const double* x);

  // Scales x to the fixed point's norm for a spike of `strength`, as if it had always been there.
  void settle(double strength);

  // Sweeps with M x ≈ M x_anchor + matrix (x − x_anchor), so an approximate matrix errs only on
  // the distance from the anchor.
  void sweep(const Triangle& matrix);

  // Anchors at today's x. If `exact` is given it replaces M x; otherwise M x is trusted.
  void anchor(const double* exact = nullptr);
  void drop_anchor();

 private:
  class Start;
  class Update;

  // M x in two parts: from the blocks before each row's own, and from the rest.
  struct Parts {
    std::vector<double> earlier;
    std::vector<double> rest;
  };

  void check(const Triangle& matrix) const;

  double centre_;
  double noise_;
  std::vector<Index> bounds_;
  std::vector<double> slopes_;
  std::vector<double> x_, previous_, anchor_x_;
  Parts product_, anchor_product_;
};

}  // namespace opamp

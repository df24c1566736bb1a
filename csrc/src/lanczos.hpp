// Plain Lanczos for one pair, with no restart and no orthogonalisation. The vectors stay orthogonal
// enough until that pair has converged to rounding (Paige's theorem), so a step is a product and
// little else.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "tridiagonal.hpp"

namespace opamp {

// out = M x.
using Multiply = std::function<void(const double* x, double* out)>;

class Lanczos {
 public:
  // The best pair so far, in the units of `unit`.
  struct Estimate {
    double value;
    double misfit;   // 0 once rounding keeps it from falling further
    double overlap;  // with the start
  };

  // It seeks the highest value of M ÷ `unit`, or the largest by size. The first `kept` vectors are
  // stored, and the rest are made again at the end.
  Lanczos(const double* unit_start, Index size, double unit, bool by_size, Index kept);

  Index size() const { return size_; }
  const Estimate& estimate() const { return estimate_; }

  // Steps until the misfit is within `goal`. Returns how many products that took, which with those
  // that it adds to `owed` are at most `budget`, or one step's.
  Index advance(const Multiply& multiply, double goal, Index budget);

  // How many products `ritz_vector` takes.
  Index owed() const;

  // Writes the estimate's vector, whose length is 1 but for the loss of orthogonality.
  void ritz_vector(const Multiply& multiply, double* out);

 private:
  Index steps() const { return sides_[0].size(); }
  double* vector(Index step) const;
  void step(const Multiply& multiply, Index from);
  void look();

  const Index size_;
  const double unit_;
  const Index kept_;
  std::unique_ptr<double[]> vectors_;  // the kept ones, and three that take turns
  std::vector<Tridiagonal> sides_;     // of M, and perhaps of −M
  std::vector<double> coordinates_;
  Estimate estimate_ = {};
  bool finished_ = false;
};

}  // namespace opamp

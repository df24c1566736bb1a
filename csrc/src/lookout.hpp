// Plain Lanczos from random vectors, kept away from the eigenvectors found, to show that no other
// eigenvalue lies beyond a threshold.
#pragma once

#include <vector>

#include "basis.hpp"

namespace opamp {

// Step j holds the unit vector p_j(M) q for a polynomial p_j and the start q. So an eigenvector of
// value ξ has a squared weight in q of at most 1/Σ_j p_j(ξ)². Beyond their roots the polynomials
// grow, which makes that bound hold for every value beyond a threshold at once.
class Lookout {
 public:
  Lookout(const Vectors& starts, const Vectors& found);

  Index size() const { return size_; }
  Index width() const { return static_cast<Index>(steps_.size()); }
  const std::vector<double>& vectors() const { return vectors_; }

  // Takes one step, given the products of `vectors()`. `found` is orthonormal.
  void advance(const double* products, const Vectors& found);

  // The bound for values above `threshold`, in any start, with the matrix times `sign`. It is
  // infinite if the steps have come upon such a value.
  double weight_above(double threshold, double sign) const;

  // How far changes of `found` may have moved a value near `threshold`, as the steps see it: the
  // root mean square of what the projections took, over the steps that such a value would fill.
  double blur(double threshold, double sign) const;

 private:
  struct Step {
    double diagonal, beside, removed;
  };

  // Makes the vectors orthogonal to `found` and of unit length. Returns for each its length as
  // `beside`, and that of what it lost as `removed`.
  std::vector<Step> normalise(const Vectors& found);

  // Calls visit(step, p²) with the square of the polynomial that each step leads to. Returns false
  // if one has a root above the threshold.
  template <class Visit>
  static bool evaluate(const std::vector<Step>& steps, double threshold, double sign,
                       const Visit& visit);

  const Index size_;
  std::vector<double> vectors_, previous_;
  std::vector<std::vector<Step>> steps_;
};

}  // namespace opamp

// The highest eigenpair of a symmetric tridiagonal matrix that grows a row at a time.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "opamp/views.hpp"

namespace opamp {

class Tridiagonal {
 public:
  Index size() const { return static_cast<Index>(diagonal_.size()); }
  double diagonal(Index row) const { return diagonal_[row]; }
  // What joins a row to the next one, which the last has yet to get.
  double beside(Index row) const { return beside_[row]; }
  // At least the norm, and at most three times that.
  double bound() const { return bound_; }

  // `beside` must not be negative.
  void append(double diagonal, double beside) {
    bound_ = std::max(bound_, std::abs(diagonal) + beside + (beside_.empty() ? 0 : beside_.back()));
    if (diagonal_.empty()) highest_ = diagonal;
    diagonal_.push_back(diagonal);
    beside_.push_back(beside);
  }

  // Returns the highest eigenvalue, to rounding.
  double highest() {
    const double resolution = std::max(2 * kEpsilon * bound_, kTiny);
    // It only rises as rows are added, and mostly by little.
    double low = highest_, reach = resolution;
    for (; !factorise(low + reach) && reach < 4 * bound_; reach *= 32) low += reach;
    double high = low + reach;
    while (high - low > 2 * resolution) {
      const double middle = (low + high) / 2;
      (factorise(middle) ? high : low) = middle;
    }
    factorise(high + resolution);
    return highest_ = low;
  }

  // Returns the unit eigenvector of the value that `highest` has just returned. No entry is
  // negative, so nothing cancels, and even the tiniest are accurate.
  std::vector<double> highest_vector() const {
    // Each round gains the digits between the gap and rounding. Where the value is repeated, the
    // first row selects the vector that the start leads to.
    constexpr int kRounds = 3;
    std::vector<double> x(size());
    x[0] = 1;
    for (int round = 0; round < kRounds; ++round) {
      for (Index j = 0; j < size(); ++j) {
        x[j] = (x[j] + (j > 0 ? beside_[j - 1] * x[j - 1] : 0)) * inverse_pivots_[j];
      }
      for (Index j = size() - 2; j >= 0; --j) x[j] += beside_[j] * inverse_pivots_[j] * x[j + 1];
      const double per_largest = 1 / *std::max_element(x.begin(), x.end());
      double squares = 0;
      for (double& entry : x) entry *= per_largest, squares += entry * entry;
      const double factor = 1 / std::sqrt(squares);
      for (double& entry : x) entry *= factor;
    }
    return x;
  }

 private:
  static constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
  // It stands in for rounding in the zero matrix.
  static constexpr double kTiny = 1e-100;

  // Finds the pivots of shift − T, and tells whether all are positive: then no value is above.
  bool factorise(double shift) {
    inverse_pivots_.resize(size());
    double taken = 0;
    for (Index j = 0; j < size(); ++j) {
      const double pivot = shift - diagonal_[j] - taken;
      if (!(pivot > 0)) return false;
      inverse_pivots_[j] = 1 / pivot;
      taken = beside_[j] * beside_[j] * inverse_pivots_[j];
    }
    return true;
  }

  std::vector<double> diagonal_, beside_, inverse_pivots_;
  double bound_ = 0, highest_ = 0;
};

}  // namespace opamp

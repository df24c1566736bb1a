#include "lookout.hpp"

#include <numeric>

#include "small_matrix.hpp"

namespace opamp {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

Lookout::Lookout(const Vectors& starts, const Vectors& found)
    : size_(starts.columns),
      vectors_(starts.data, starts.row(starts.rows)),
      previous_(vectors_.size()),
      steps_(starts.rows) {
  normalise(found);
}

std::vector<Lookout::Step> Lookout::normalise(const Vectors& found) {
  const std::vector<double> parts = project_out(found, vectors_.data(), width());
  std::vector<Step> steps(width());
  for (Index v = 0; v < width(); ++v) {
    double* vector = &vectors_[v * size_];
    const double* own = parts.data() + v * found.rows;
    steps[v].removed = std::sqrt(std::inner_product(own, own + found.rows, own, 0.0));
    steps[v].beside = std::sqrt(dot(vector, vector, size_));
    const double factor = steps[v].beside > 0 ? 1 / steps[v].beside : 0;
    for (Index i = 0; i < size_; ++i) vector[i] *= factor;
  }
  return steps;
}

void Lookout::advance(const double* products, const Vectors& found) {
  vectors_.swap(previous_);
  std::vector<double> diagonals(width());
  for (Index v = 0; v < width(); ++v) {
    double* next = &vectors_[v * size_];
    const double *current = &previous_[v * size_], *product = products + v * size_;
    const double beside = steps_[v].empty() ? 0 : steps_[v].back().beside;
    for (Index i = 0; i < size_; ++i) next[i] = product[i] - beside * next[i];
    diagonals[v] = dot(next, current, size_);
    add_scaled(next, current, -diagonals[v], size_);
  }
  const std::vector<Step> steps = normalise(found);
  for (Index v = 0; v < width(); ++v)
    steps_[v].push_back({diagonals[v], steps[v].beside, steps[v].removed});
}

template <class Visit>
bool Lookout::evaluate(const std::vector<Step>& steps, double threshold, double sign,
                       const Visit& visit) {
  // These are the pivots of threshold − T, for the tridiagonal T. All are positive if and only if
  // no root lies above the threshold.
  double polynomial = 1, taken = 0;
  for (const Step& step : steps) {
    const double pivot = threshold - sign * step.diagonal - taken;
    if (!(pivot > 0)) return false;
    // With nothing beside, the start has shown all that it holds, and the polynomial is infinite.
    polynomial = step.beside > 0 ? polynomial * pivot / step.beside : kInfinity;
    visit(step, polynomial * polynomial);
    if (step.beside == 0) break;
    taken = step.beside * step.beside / pivot;
  }
  return true;
}

double Lookout::weight_above(double threshold, double sign) const {
  double weight = 0;
  for (const std::vector<Step>& steps : steps_) {
    double squares = 1;
    const auto add = [&](const Step&, double square) { squares += square; };
    if (!evaluate(steps, threshold, sign, add)) return kInfinity;
    weight = std::max(weight, 1 / squares);
  }
  return weight;
}

double Lookout::blur(double threshold, double sign) const {
  double largest = 0;
  for (const std::vector<Step>& steps : steps_) {
    // A start's weight is about 1/n, so a value fills the vectors once the squares reach n.
    double squares = size_, mean = 0;
    evaluate(steps, threshold, sign, [&](const Step& step, double square) {
      mean += (step.removed * step.removed - mean) / (1 + squares / square);
      squares += square;
      largest = std::max(largest, mean);
    });
  }
  return std::sqrt(largest);
}

}  // namespace opamp

// Algorithm 1 of arXiv:2405.08225: find a planted signal, multiplying a tenth of the rows a step.
#include <cmath>
#include <cstdio>
#include <numeric>
#include <opamp/product.hpp>
#include <opamp/trace.hpp>
#include <random>
#include <vector>

using opamp::Index;
using Vector = std::vector<double>;

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

int main() {
  constexpr Index n = 3000, blocks = 10, steps = 100;
  constexpr double strength = 2;

  // M = λ θθᵀ/n + noise, and a start whose cosine with θ is about 0.2.
  std::mt19937_64 engine(0);
  std::normal_distribution<double> normal;
  Vector signal(n), x(n), entries(n * n);
  for (Index i = 0; i < n; ++i) {
    signal[i] = normal(engine) < 0 ? -1 : 1;
    x[i] = 0.2 * signal[i] + normal(engine);
    for (Index j = 0; j <= i; ++j) {
      const double noise = normal(engine) * std::sqrt((i == j ? 2.0 : 1.0) / n);
      entries[i * n + j] = entries[j * n + i] = strength * signal[i] * signal[j] / n + noise;
    }
  }
  const opamp::Dense<double> matrix = {entries.data(), n, n, n};

  opamp::Trace trace(n);
  Vector estimate(n), product(n), correction(n);
  for (Index step = 0; step < steps; ++step) {
    const Index block = step % blocks;
    const auto rows = step == 0 ? opamp::Rows::range(0, n)
                                : opamp::Rows::range(n * block / blocks, n * (block + 1) / blocks);
    const double slope = std::sqrt(n / dot(x, x));
    for (Index i = 0; i < n; ++i) estimate[i] = slope * x[i];

    trace.weigh(slope);
    trace.correction(rows, correction.data());
    const Index stamp = trace.open(estimate.data());
    opamp::row_product(matrix, estimate.data(), rows, product.data());
    for (Index k = 0; k < rows.size(); ++k) x[rows[k]] = product[k] - correction[k];
    trace.assign(rows, stamp);
    trace.close(stamp);
  }

  // The overlap alone would pass the power method too; only the right correction gives ‖x‖ = λ√n.
  const double overlap = dot(x, signal) / std::sqrt(n * dot(x, x));
  const double predicted = std::sqrt(1 - 1 / (strength * strength));
  const double length = std::sqrt(dot(x, x) / n);
  std::printf("overlap %.3f, predicted %.3f\n", overlap, predicted);
  std::printf("strength %.3f, planted %.3f\n", length, strength);
  return std::abs(overlap - predicted) < 0.03 && std::abs(length - strength) < 0.15 ? 0 : 1;
}

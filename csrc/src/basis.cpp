#include "basis.hpp"

#include <numeric>

#include "block_product.hpp"
#include "opamp/product.hpp"
#include "small_matrix.hpp"
#include "team.hpp"

namespace opamp {
namespace {

// A projection that leaves this share of a vector leaves it orthogonal to rounding, by the rule of
// Daniel, Gragg, Kaufman and Stewart. One that leaves less is repeated.
constexpr double kSoundShare = 0.7;
constexpr int kMostProjections = 4;
// Less than this share of a vector is only the rounding error of the rest.
constexpr double kRoundingShare = 4 * std::numeric_limits<double>::epsilon();

double length(const double* vector, Index size) { return std::sqrt(dot(vector, vector, size)); }

std::vector<double> inner_products(const Vectors& first, const Vectors& second) {
  std::vector<double> out(first.rows * second.rows);
  dot_vectors(first, Rows::range(0, first.rows), second, out.data());
  return out;
}

std::vector<double> times(const double* left, const double* right, Index size) {
  std::vector<double> out(size * size);
  for (Index k = 0; k < size * size; ++k) {
    add_scaled(&out[k / size * size], right + k % size * size, left[k], size);
  }
  return out;
}

}  // namespace

double dot(const double* first, const double* second, Index size) {
  return inner_products({first, 1, size, size}, {second, 1, size, size})[0];
}

std::vector<double> project_out(const Vectors& basis, double* vectors, Index width) {
  const std::vector<double> parts =
      inner_products(basis, {vectors, width, basis.columns, basis.columns});
  add_combinations(basis, parts.data(), width, -1, vectors);
  return parts;
}

void distances(const Vectors& basis, const Vectors& vectors, double* out) {
  std::vector<double> rest(vectors.data, vectors.row(vectors.rows));
  project_out(basis, rest.data(), vectors.rows);
  for (Index v = 0; v < vectors.rows; ++v) out[v] = length(&rest[v * basis.columns], basis.columns);
}

Index extend_basis(double* rows, Index size, Index count, Index width, Index recent,
                   double* coordinates) {
  const Index total = count + width;
  std::fill_n(coordinates, width * total, 0.0);
  const auto vector = [&](Index v) { return rows + (count + v) * size; };
  std::vector<double> lengths(width);
  for (Index v = 0; v < width; ++v) lengths[v] = length(vector(v), size);
  const std::vector<double> first_lengths = lengths;

  // Returns the least share of its length that one of the `chosen` vectors kept.
  const auto project = [&](Span basis, Span chosen) {
    const Index height = basis.end - basis.begin;
    const std::vector<double> parts = project_out({rows + basis.begin * size, height, size, size},
                                                  vector(chosen.begin), chosen.end - chosen.begin);
    double least = 1;
    for (Index v = chosen.begin; v < chosen.end && height > 0; ++v) {
      add_scaled(coordinates + v * total + basis.begin, &parts[(v - chosen.begin) * height], 1,
                 height);
      const double before = lengths[v];
      lengths[v] = length(vector(v), size);
      if (lengths[v] > kRoundingShare * first_lengths[v])
        least = std::min(least, lengths[v] / before);
    }
    return least;
  };
  const auto project_soundly = [&](Span basis, Span chosen) {
    for (int round = 0; round < kMostProjections && project(basis, chosen) < kSoundShare;) ++round;
  };

  project({count - std::min(recent, count), count}, {0, width});
  project_soundly({0, count}, {0, width});
  Index added = 0;
  for (Index v = 0; v < width; ++v) {
    if (project({count, count + added}, {v, v + 1}) < kSoundShare) {
      project_soundly({0, count + added}, {v, v + 1});
    }
    if (!(lengths[v] > kRoundingShare * first_lengths[v]) || count + added == size) continue;
    const double factor = 1 / lengths[v];
    std::transform(vector(v), vector(v + 1), vector(added), [&](double x) { return factor * x; });
    coordinates[v * total + count + added++] = lengths[v];
  }
  return added;
}

void recombine(double* rows, Index size, const Vectors& weights) {
  // A stretch of every row at a time needs no second copy of the vectors.
  constexpr Index kStretchBytes = 2 << 20;
  const Index stretch =
      std::min(size, std::max<Index>(kStretchBytes / 8 / (weights.rows + 1), 512));
  std::vector<double> combined(weights.rows * stretch);
  for (Index left = 0; left < size; left += stretch) {
    const Index columns = std::min(stretch, size - left);
    transposed_products(Vectors{rows + left, weights.columns, columns, size}, weights.data,
                        weights.rows, combined.data());
    for (Index k = 0; k < weights.rows; ++k) {
      std::copy_n(&combined[k * columns], columns, rows + k * size + left);
    }
  }
}

void rayleigh_ritz(const Vectors& vectors, const Vectors& products, const RitzPairs& out) {
  const Index width = vectors.rows, size = vectors.columns;
  std::vector<double> gram = inner_products(vectors, vectors), rotation(gram), whitening(gram);
  inverse_root(gram.data(), width, rotation.data(), whitening.data());
  std::vector<double> projection = inner_products(vectors, products);
  projection =
      times(times(whitening.data(), projection.data(), width).data(), whitening.data(), width);
  for (Index p = 0; p < width; ++p) {
    for (Index q = 0; q < p; ++q) {
      double &lower = projection[p * width + q], &upper = projection[q * width + p];
      lower = upper = (lower + upper) / 2;
    }
  }
  diagonalise(projection.data(), width, rotation.data());
  const std::vector<double> mixing = times(rotation.data(), whitening.data(), width);

  std::vector<Index> order(width);
  std::iota(order.begin(), order.end(), 0);
  const auto value = [&](Index k) { return projection[k * (width + 1)]; };
  // NaN has no order, and the caller gives up on it.
  if (std::all_of(order.begin(), order.end(), [&](Index k) { return !std::isnan(value(k)); })) {
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return value(a) > value(b); });
  }
  for (Index k = 0; k < width; ++k) {
    out.values[k] = value(order[k]);
    std::copy_n(&mixing[order[k] * width], width, out.mixing + k * width);
  }
  std::vector<double> misfits(width * size), lowering(width * width);
  for (Index k = 0; k < width * width; ++k) lowering[k] = out.mixing[k] * out.values[k / width];
  transposed_products(products, out.mixing, width, misfits.data());
  add_combinations(vectors, lowering.data(), width, -1, misfits.data());
  for (Index k = 0; k < width; ++k) out.misfits[k] = length(&misfits[k * size], size);
  if (out.vectors) transposed_products(vectors, out.mixing, width, out.vectors);
}

}  // namespace opamp

#include "lanczos.hpp"

#include <stdexcept>

#include "basis.hpp"
#include "opamp/product.hpp"
#include "small_matrix.hpp"
#include "team.hpp"

namespace opamp {
namespace {

constexpr Index kTurns = 3;
// A look costs about as much as a few short steps. Between two it goes this share of the way that
// is left at the latest rate, which tends to rise, and at most this share of the way so far.
constexpr double kShareOfWay = 0.7, kShareOfPast = 0.25;
// Below this share of the norm, a misfit that rises is rounding's second copy of the pair.
constexpr double kNearRounding = 1e-12;
// What lies beside a vector by less than this share of the norm may be only its rounding error.
constexpr double kExhausted = 4 * std::numeric_limits<double>::epsilon();

}  // namespace

Lanczos::Lanczos(const double* unit_start, Index size, double unit, bool by_size, Index kept)
    : size_(size), unit_(unit), kept_(kept), sides_(by_size ? 2 : 1) {
  if (size < 1 || kept < 2 || kept > (Index{1} << 40) / size || !(std::abs(unit) > 0)) {
    throw std::invalid_argument("Lanczos needs rows, a unit and room for two vectors");
  }
  // Those that are never used take no memory.
  vectors_.reset(new double[(kept + kTurns) * size]);
  std::copy_n(unit_start, size, vector(0));
}

double* Lanczos::vector(Index step) const {
  return &vectors_[(step < kept_ ? step : kept_ + step % kTurns) * size_];
}

Index Lanczos::owed() const { return std::max<Index>(Index(coordinates_.size()) - kept_, 0); }

// Makes the vector after `from`, for the first time or again.
void Lanczos::step(const Multiply& multiply, Index from) {
  const Tridiagonal& known = sides_[0];
  const bool again = from < steps();
  const double *current = vector(from), *previous = vector(std::max<Index>(from - 1, 0));
  double* next = vector(from + 1);
  multiply(current, next);
  const double unit = unit_, before = from > 0 ? known.beside(from - 1) : 0;
  for (Index i = 0; i < size_; ++i) next[i] = next[i] / unit - before * previous[i];
  const double diagonal = again ? known.diagonal(from) : dot(next, current, size_);
  add_scaled(next, current, -diagonal, size_);
  const double beside = again ? known.beside(from) : std::sqrt(dot(next, next, size_));
  if (!std::isfinite(beside)) throw std::invalid_argument("the matrix's products are not finite");
  const double factor = beside > 0 ? 1 / beside : 0;
  for (Index i = 0; i < size_; ++i) next[i] *= factor;
  for (std::size_t side = 0; side < sides_.size() && !again; ++side) {
    sides_[side].append(side ? -diagonal : diagonal, beside);
  }
}

void Lanczos::look() {
  const double highest = sides_[0].highest();
  const double lowest = sides_.size() > 1 ? -sides_[1].highest() : highest;
  const bool negative = sides_.size() > 1 && -lowest > highest;
  const Tridiagonal& side = sides_[negative];
  std::vector<double> coordinates = side.highest_vector();
  const double misfit = side.beside(steps() - 1) * coordinates.back();
  if (!coordinates_.empty() && estimate_.misfit < std::min(misfit, kNearRounding * side.bound())) {
    finished_ = true;
    return;
  }
  // The vectors of −M are those of M, with every second one negated.
  for (Index j = 1; negative && j < steps(); j += 2) coordinates[j] *= -1;
  estimate_ = {negative ? lowest : highest, misfit, coordinates[0]};
  coordinates_ = std::move(coordinates);
}

Index Lanczos::advance(const Multiply& multiply, double goal, Index budget) {
  const Index first = steps();
  // A step beyond the kept ones has to be taken twice.
  const Index free_steps = std::clamp<Index>(kept_ - first, 0, std::max<Index>(budget, 0));
  const Index last = first + std::max<Index>(free_steps + (budget - free_steps) / 2, 1);
  run_team(1, [&](Member member) {
    for (Index stride = 1; !finished_ && steps() < last;) {
      const Index end = std::min(steps() + stride, last), begin = steps();
      const double before = estimate_.misfit;
      do {
        step(multiply, steps());
        finished_ = sides_[0].beside(steps() - 1) <= kExhausted * sides_[0].bound();
      } while (steps() < end && !finished_ && !member.interrupted());
      look();
      if (estimate_.misfit <= goal || member.interrupted()) return;
      const double rate = std::log(before / estimate_.misfit) / double(steps() - begin);
      double way = kShareOfPast * steps();
      if (rate > 0) way = std::min(way, kShareOfWay * std::log(estimate_.misfit / goal) / rate);
      stride = static_cast<Index>(std::max(1.0, way));
    }
  });
  if (finished_) estimate_.misfit = 0;
  return steps() - first;
}

void Lanczos::ritz_vector(const Multiply& multiply, double* out) {
  const auto count = static_cast<Index>(coordinates_.size());
  transposed_product(Vectors{vector(0), std::min(count, kept_), size_, size_}, coordinates_.data(),
                     out);
  run_team(1, [&](Member member) {
    for (Index j = kept_; j < count && !member.interrupted(); ++j) {
      step(multiply, j - 1);
      add_scaled(out, vector(j), coordinates_[j], size_);
    }
  });
  // The vectors that take turns are no longer the latest.
  finished_ = finished_ || count > kept_;
}

}  // namespace opamp

#include "opamp/sweeper.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

namespace opamp {

// Leaves x as it is, and notes its product.
class Sweeper::Start final : public RowUpdate {
 public:
  explicit Start(Sweeper& sweeper) : sweeper_(sweeper) {}

  void begin_block(int, Index) override {}

  void update(int, Index top, Index count, const double* earlier, double* values) override {
    std::copy_n(earlier, count, &sweeper_.product_.earlier[top]);
    std::copy_n(&sweeper_.x_[top], count, values);
  }

 private:
  Sweeper& sweeper_;
};

// Every thread works out each block's coefficients for itself, from the same sums in the same
// order. That saves a second barrier a block.
class Sweeper::Update final : public RowUpdate {
 public:
  Update(Sweeper& sweeper, int threads)
      : sweeper_(sweeper),
        blocks_(sweeper.slopes_.size()),
        later_squares_(blocks_ + 1),
        later_weight_(blocks_ + 1),
        old_slopes_(sweeper.slopes_),
        threads_(threads),
        new_squares_(blocks_ * threads) {
    const double* x = sweeper.x_.data();
    for (Index block = blocks_ - 1; block >= 0; --block) {
      const double *begin = x + sweeper.bounds_[block], *end = x + sweeper.bounds_[block + 1];
      later_squares_[block] =
          later_squares_[block + 1] + std::inner_product(begin, end, begin, 0.0);
      later_weight_[block] = later_weight_[block + 1] + share(block) * old_slopes_[block];
    }
  }

  void begin_block(int thread, Index block) override {
    Thread& own = threads_[thread];
    if (block > 0) {
      for (std::size_t other = 0; other < threads_.size(); ++other) {
        own.earlier_squares += squares_of(block - 1, other);
      }
      own.earlier_weight += share(block - 1) * own.slope;
    }
    own.block = block;
    own.slope = std::sqrt(sweeper_.size() / (own.earlier_squares + later_squares_[block]));
    if (thread == 0) sweeper_.slopes_[block] = own.slope;
  }

  void update(int thread, Index top, Index count, const double* earlier, double* values) override {
    Sweeper& s = sweeper_;
    const Thread& own = threads_[thread];
    const double others = own.earlier_weight + later_weight_[own.block + 1];
    const double itself = share(own.block) * old_slopes_[own.block];
    double squares = 0;
    for (Index r = 0; r < count; ++r) {
      const Index i = top + r;
      const double old = s.x_[i];
      s.product_.earlier[i] = s.anchor_product_.earlier[i] + earlier[r];
      const double field =
          (s.product_.earlier[i] + s.product_.rest[i] - s.centre_ * old) / s.noise_;
      s.x_[i] = own.slope * (field - others * old - itself * s.previous_[i]);
      s.previous_[i] = old;
      squares += s.x_[i] * s.x_[i];
      values[r] = s.x_[i] - s.anchor_x_[i];
    }
    squares_of(own.block, thread) += squares;
  }

 private:
  struct alignas(64) Thread {
    Index block = 0;
    double slope = 0, earlier_squares = 0, earlier_weight = 0;
  };

  struct alignas(64) Sum {
    double value = 0;
  };

  double share(Index block) const {
    return double(sweeper_.bounds_[block + 1] - sweeper_.bounds_[block]) / sweeper_.size();
  }

  double& squares_of(Index block, std::size_t thread) {
    return new_squares_[block * threads_.size() + thread].value;
  }

  Sweeper& sweeper_;
  Index blocks_;
  std::vector<double> later_squares_, later_weight_;  // of a block and those after it
  std::vector<double> old_slopes_;
  std::vector<Thread> threads_;
  std::vector<Sum> new_squares_;
};

Sweeper::Sweeper(Index size, Index blocks, double centre, double noise)
    : centre_(centre), noise_(noise) {
  if (size < 1 || blocks < 1 || !(noise > 0)) {
    throw std::invalid_argument("a sweeper needs rows, blocks and a positive noise level");
  }
  for (auto* vector : {&x_, &previous_, &anchor_x_, &product_.earlier, &product_.rest,
                       &anchor_product_.earlier, &anchor_product_.rest}) {
    vector->resize(size);
  }
  const Index grains = (size + kBlockGrain - 1) / kBlockGrain;
  blocks = std::min(blocks, grains);
  for (Index block = 0; block <= blocks; ++block) {
    bounds_.push_back(std::min(size, grains * block / blocks * kBlockGrain));
  }
  slopes_.resize(blocks);
}

void Sweeper::check(const Triangle& matrix) const {
  if (matrix.size() != size()) throw std::invalid_argument("the matrix has another size");
}

void Sweeper::product(double* out) const {
  for (Index i = 0; i < size(); ++i) out[i] = product_.earlier[i] + product_.rest[i];
}

void Sweeper::start(const Triangle& matrix, const double* x) {
  check(matrix);
  std::copy_n(x, size(), x_.begin());
  previous_ = x_;
  std::fill(slopes_.begin(), slopes_.end(), 0.0);
  drop_anchor();
  Start keep(*this);
  matrix.sweep(bounds_, matrix.threads(), keep, product_.rest.data());
}

void Sweeper::settle(double strength) {
  const double squares = std::inner_product(x_.begin(), x_.end(), x_.begin(), 0.0);
  const double factor = strength * std::sqrt(size() / squares);
  for (auto* vector : {&x_, &product_.earlier, &product_.rest}) {
    for (double& value : *vector) value *= factor;
  }
  previous_ = x_;
  std::fill(slopes_.begin(), slopes_.end(), 1 / strength);
}

void Sweeper::sweep(const Triangle& matrix) {
  check(matrix);
  const int threads = matrix.threads();
  Update update(*this, threads);
  // `rest` is read during the sweep and written only after its last barrier.
  matrix.sweep(bounds_, threads, update, product_.rest.data());
  for (Index i = 0; i < size(); ++i) product_.rest[i] += anchor_product_.rest[i];
}

void Sweeper::anchor(const double* exact) {
  if (exact) {
    for (Index i = 0; i < size(); ++i) product_.earlier[i] = exact[i] - product_.rest[i];
  }
  anchor_x_ = x_;
  anchor_product_ = product_;
}

void Sweeper::drop_anchor() {
  for (auto* vector : {&anchor_x_, &anchor_product_.earlier, &anchor_product_.rest}) {
    std::fill(vector->begin(), vector->end(), 0.0);
  }
}

}  // namespace opamp

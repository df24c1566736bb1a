#include "opamp/sweeper.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "small_matrix.hpp"

namespace opamp {
namespace {

// Rows are taken this many at a time, so that their sums stay in registers.
constexpr Index kChunk = 8;

// gram += xᵀx over some rows, for vectors that lie `stride` apart.
void add_gram(const double* x, Index rows, Index stride, Index width, double* gram) {
  for (Index p = 0; p < width; ++p) {
    for (Index q = 0; q <= p; ++q) {
      const double *first = x + p * stride, *second = x + q * stride;
      double parts[kChunk] = {};
      Index r = 0;
      for (; r + kChunk <= rows; r += kChunk) {
        for (Index k = 0; k < kChunk; ++k) parts[k] += first[r + k] * second[r + k];
      }
      for (; r < rows; ++r) parts[0] += first[r] * second[r];
      const double sum = std::reduce(parts, parts + kChunk);
      gram[p * width + q] += sum;
      if (q < p) gram[q * width + p] += sum;
    }
  }
}

// out = x × mixing over some rows. The vectors of x lie `rows` apart, and those of out `stride`.
void mix(const double* x, Index vectors, Index rows, const double* mixing, Index width, double* out,
         Index stride) {
  const auto mix_rows = [&](Index top, auto count) {
    for (Index v = 0; v < width; ++v) {
      double sums[count] = {};
      for (Index u = 0; u < vectors; ++u)
        add_scaled(sums, x + u * rows + top, mixing[u * width + v], count);
      std::copy_n(sums, Index{count}, out + v * stride + top);
    }
  };
  Index top = 0;
  for (; top + kChunk <= rows; top += kChunk)
    mix_rows(top, std::integral_constant<Index, kChunk>());
  for (; top < rows; ++top) mix_rows(top, std::integral_constant<Index, 1>());
}

}  // namespace

// Leaves x as it is, and notes its product.
class Sweeper::Start final : public RowUpdate {
 public:
  Start(const double* x, Index size, Index width, double* earlier)
      : x_(x), size_(size), width_(width), earlier_(earlier) {}

  void begin_block(int, Index) override {}

  void update(int, Index top, Index count, const double* earlier, double* values) override {
    for (Index v = 0; v < width_; ++v) {
      std::copy_n(earlier + v * count, count, earlier_ + v * size_ + top);
      std::copy_n(x_ + v * size_ + top, count, values + v * count);
    }
  }

 private:
  const double* x_;
  Index size_, width_;
  double* earlier_;
};

// Gives the first vectors of a pass to one update, and the rest to another.
class Sweeper::Carrier final : public RowUpdate {
 public:
  Carrier(RowUpdate& first, Index width, RowUpdate& rest)
      : first_(first), width_(width), rest_(rest) {}

  void begin_block(int thread, Index block) override { first_.begin_block(thread, block); }

  void update(int thread, Index top, Index count, const double* earlier, double* values) override {
    first_.update(thread, top, count, earlier, values);
    rest_.update(thread, top, count, earlier + width_ * count, values + width_ * count);
  }

 private:
  RowUpdate& first_;
  Index width_;
  RowUpdate& rest_;
};

// Every thread works out each block's coefficients for itself, from the same sums in the same
// order. That saves a second barrier a block.
class Sweeper::Update final : public RowUpdate {
 public:
  Update(Sweeper& sweeper, int threads)
      : sweeper_(sweeper),
        width_(sweeper.width_),
        square_(width_ * width_),
        blocks_(sweeper.bounds_.size() - 1),
        later_gram_((blocks_ + 1) * square_),
        later_weight_(later_gram_),
        old_slopes_(sweeper.slopes_),
        threads_(threads, Thread(blocks_, width_)) {
    for (Index block = blocks_ - 1; block >= 0; --block) {
      double *gram = &later_gram_[block * square_], *weight = &later_weight_[block * square_];
      std::copy_n(gram + square_, square_, gram);
      std::copy_n(weight + square_, square_, weight);
      const Index top = sweeper.bounds_[block];
      add_gram(&sweeper.x_[top], sweeper.bounds_[block + 1] - top, sweeper.size(), width_, gram);
      add_scaled(weight, &old_slopes_[block * square_], share(block), square_);
    }
  }

  void begin_block(int thread, Index block) override {
    Thread& own = threads_[thread];
    if (block > 0) {
      for (const Thread& other : threads_) {
        add_scaled(own.earlier_gram.data(), &other.new_grams[(block - 1) * square_], 1, square_);
      }
      add_scaled(own.earlier_weight.data(), own.recipe.data(), share(block - 1), square_);
    }
    own.block = block;
    for (Index k = 0; k < square_; ++k) {
      own.gram[k] = (own.earlier_gram[k] + later_gram_[block * square_ + k]) / sweeper_.size();
    }
    double* slope = own.recipe.data();
    inverse_root(own.gram.data(), width_, own.echoes.data(), slope);
    for (Index k = 0; k < square_; ++k) {
      own.echoes[k] = -own.earlier_weight[k] - later_weight_[(block + 1) * square_ + k];
      own.echoes[square_ + k] = -share(block) * old_slopes_[block * square_ + k];
    }
    std::fill_n(slope + square_, 2 * square_, 0.0);
    for (Index k = 0; k < 2 * square_; ++k) {
      add_scaled(slope + square_ + k / width_ * width_, slope + k % width_ * width_, own.echoes[k],
                 width_);
    }
    if (thread == 0) std::copy_n(slope, square_, &sweeper_.slopes_[block * square_]);
  }

  void update(int thread, Index top, Index count, const double* earlier, double* values) override {
    Sweeper& s = sweeper_;
    Thread& own = threads_[thread];
    const Index size = s.size();
    const double per_noise = 1 / s.noise_, centre = s.centre_;
    for (Index first = 0; first < count; first += kBlockGrain) {
      const Index rows = std::min(kBlockGrain, count - first);
      for (Index v = 0; v < width_; ++v) {
        const Index i = v * size + top + first;
        double* field = &own.terms[v * rows];
        double *product = &s.product_.earlier[i], *x = &s.x_[i];
        for (Index r = 0; r < rows; ++r)
          product[r] = s.anchor_product_.earlier[i + r] + earlier[v * count + first + r];
        for (Index r = 0; r < rows; ++r)
          field[r] = (product[r] + s.product_.rest[i + r] - centre * x[r]) * per_noise;
        for (Index r = 0; r < rows; ++r) {
          field[width_ * rows + r] = x[r];
          field[2 * width_ * rows + r] = std::exchange(s.previous_[i + r], x[r]);
        }
      }
      mix(own.terms.data(), 3 * width_, rows, own.recipe.data(), width_, &s.x_[top + first], size);
    }
    add_gram(&s.x_[top], count, size, width_, &own.new_grams[own.block * square_]);
    for (Index v = 0; v < width_; ++v) {
      for (Index r = 0, i = v * size + top; r < count; ++r, ++i) {
        values[v * count + r] = s.x_[i] - s.anchor_x_[i];
      }
    }
  }

 private:
  struct alignas(64) Thread {
    // The spare cache line keeps threads from writing to the same one.
    Thread(Index blocks, Index width)
        : gram(width * width + 8),
          earlier_gram(gram),
          earlier_weight(gram),
          echoes(2 * gram.size()),
          recipe(3 * gram.size()),
          terms(3 * width * kBlockGrain + 8),
          new_grams(blocks * width * width + 8) {}

    Index block = 0;
    std::vector<double> gram, earlier_gram, earlier_weight, echoes;
    // The new x is [field, x, x⁻] × recipe, whose first square is the slope.
    std::vector<double> recipe, terms;
    std::vector<double> new_grams;  // of this thread's rows in each block
  };

  double share(Index block) const {
    return double(sweeper_.bounds_[block + 1] - sweeper_.bounds_[block]) / sweeper_.size();
  }

  Sweeper& sweeper_;
  Index width_, square_, blocks_;
  std::vector<double> later_gram_, later_weight_;  // of a block and those after it
  std::vector<double> old_slopes_;
  std::vector<Thread> threads_;
};

Sweeper::Sweeper(Index size, Index blocks, double centre, double noise)
    : Sweeper(size, blocks, centre, noise, 1) {}

Sweeper::Sweeper(Index size, Index blocks, double centre, double noise, Index width)
    : width_(width), centre_(centre), noise_(noise) {
  if (width < 1 || size < width || blocks < 1 || !(noise > 0)) {
    throw std::invalid_argument("a sweeper needs rows, vectors, blocks and a positive noise level");
  }
  for (auto* vector : {&x_, &previous_, &anchor_x_, &product_.earlier, &product_.rest,
                       &anchor_product_.earlier, &anchor_product_.rest}) {
    vector->resize(size * width);
  }
  const Index grains = (size + kBlockGrain - 1) / kBlockGrain;
  blocks = std::min(blocks, grains);
  for (Index block = 0; block <= blocks; ++block) {
    bounds_.push_back(std::min(size, grains * block / blocks * kBlockGrain));
  }
  slopes_.resize(blocks * width * width);
}

void Sweeper::set_noise(double noise) {
  if (!(std::abs(noise) > 0)) throw std::invalid_argument("a sweeper's noise must not be zero");
  noise_ = noise;
}

void Sweeper::product(double* out) const {
  for (std::size_t i = 0; i < x_.size(); ++i) out[i] = product_.earlier[i] + product_.rest[i];
}

void Sweeper::pass(const Triangle& matrix, int threads, RowUpdate& update, Riders riders) {
  if (matrix.size() != size()) throw std::invalid_argument("the matrix has another size");
  Start keep(riders.x, size(), riders.count, riders.products);
  Carrier both(update, width_, keep);
  std::vector<double> rest((width_ + riders.count) * size());
  matrix.sweep_vectors(bounds_, threads, width_ + riders.count, both, rest.data());
  for (std::size_t i = 0; i < x_.size(); ++i) product_.rest[i] = rest[i] + anchor_product_.rest[i];
  add_scaled(riders.products, rest.data() + x_.size(), 1, riders.count * size());
}

void Sweeper::start(const Triangle& matrix, const double* x) { start(matrix, x, {}); }

void Sweeper::start(const Triangle& matrix, const double* x, Riders riders) {
  std::copy_n(x, x_.size(), x_.begin());
  previous_ = x_;
  std::fill(slopes_.begin(), slopes_.end(), 0.0);
  drop_anchor();
  Start keep(x_.data(), size(), width_, product_.earlier.data());
  pass(matrix, matrix.threads(), keep, riders);
}

void Sweeper::settle(double strength) {
  std::vector<double> gram(width_ * width_), scratch(gram), mixing(gram);
  add_gram(x_.data(), size(), size(), width_, gram.data());
  inverse_root(gram.data(), width_, scratch.data(), mixing.data());
  for (double& factor : mixing) factor *= strength * std::sqrt(size());
  settle_at(mixing.data());
}

void Sweeper::settle_at(const double* mixing) {
  for (auto* vectors : {&x_, &product_.earlier, &product_.rest}) {
    std::vector<double> mixed(x_.size());
    for (Index k = 0; k < width_ * width_; ++k) {
      add_scaled(&mixed[k % width_ * size()], &(*vectors)[k / width_ * size()], mixing[k], size());
    }
    *vectors = mixed;
  }
  previous_ = x_;
  std::vector<double> gram(width_ * width_), scratch(gram), slope(gram);
  add_gram(x_.data(), size(), size(), width_, gram.data());
  inverse_root(gram.data(), width_, scratch.data(), slope.data());
  for (std::size_t k = 0; k < slopes_.size(); ++k) {
    slopes_[k] = slope[k % slope.size()] * std::sqrt(size());
  }
}

void Sweeper::sweep(const Triangle& matrix) { sweep(matrix, {}); }

void Sweeper::sweep(const Triangle& matrix, Riders riders) {
  const int threads = matrix.threads();
  Update update(*this, threads);
  pass(matrix, threads, update, riders);
}

void Sweeper::anchor(const double* exact) {
  for (std::size_t i = 0; exact && i < x_.size(); ++i) {
    product_.earlier[i] = exact[i] - product_.rest[i];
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

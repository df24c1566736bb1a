#include "narrow_table.hpp"

#include <cstring>
#include <random>
#include <stdexcept>

#include "../narrowing.hpp"
#include "padded.hpp"
#include "panel_pass.hpp"

namespace opamp {
namespace {

using kernels::kChunkColumns;
using kernels::kGroupColumns;

// Each chunk has a unit of its own, so a few large entries coarsen only their neighbours.
class Digits {
 public:
  Digits(Index columns, Index width)
      : columns_(columns),
        width_(width),
        stride_(round_up(columns, kGroupColumns)),
        digits_(stride_ * width),
        scales_((columns / kChunkColumns + 1) * width) {}

  kernels::ByteVectors view() const { return {digits_.data(), scales_.data()}; }

  void set(Index v, const double* values) {
    for (Index left = 0; left < columns_; left += kChunkColumns) {
      const Index right = std::min(left + kChunkColumns, columns_);
      double largest = std::numeric_limits<double>::min() * kernels::kLargestDigit;
      for (Index j = left; j < right; ++j) largest = std::max(largest, std::abs(values[j]));
      const double per_unit = kernels::kLargestDigit / largest;
      std::int32_t total = 0;
      for (Index j = left; j < right; ++j) total += digit(v, j) = nearest(values[j] * per_unit);
      scales_[left / kChunkColumns * width_ + v] = {1 / per_unit, kernels::kByteBias * total};
    }
  }

 private:
  // Adding 1.5 × 2⁵² leaves the nearest integer in the low bits. NaN gives zero.
  static std::int16_t nearest(double value) {
    const double shifted = value + 0x1.8p52;
    std::int64_t bits;
    std::memcpy(&bits, &shifted, sizeof bits);
    return value == value ? static_cast<std::int16_t>(bits) : 0;
  }

  std::int16_t& digit(Index v, std::uint64_t j) {
    constexpr std::uint64_t kGroup = kGroupColumns, kHalf = kGroup / 2;
    return digits_[v * stride_ + j / kGroup * kGroup + j % kHalf * 2 + j / kHalf % 2];
  }

  Index columns_, width_, stride_;
  AlignedArray<std::int16_t> digits_;
  std::vector<kernels::DigitScale> scales_;
};

class ByteReader {
 public:
  using Vectors = Digits;

  ByteReader(const NarrowTable& table, const TableExchange& exchange)
      : table_(table),
        kernel_(kernels::byte_panels()),
        width_(exchange.width),
        next_(exchange),
        sums_(table.columns(), exchange.sums ? width_ : 0) {}

  Index height() const { return kMostPanelRows; }

  void open(Span rows) {
    panel_ = table_.panel_of(rows.begin);
    next_.aim(panel_ + table_.panel_bytes(), rows.end < table_.rows() ? table_.panel_bytes() : 0);
  }

  void dot(const Digits& x, double* dots) {
    kernel_.dot(panel_, table_.padded_columns(), x.view(), width_, dots, next_.take());
  }

  void spread(const double* weights) {
    kernel_.spread(panel_, table_.padded_columns(), weights, sums_.next(), width_, next_.take());
  }

  void collect(Index v, Span columns, double* out) const { sums_.collect(v, columns, out); }

 private:
  const NarrowTable& table_;
  const kernels::BytePanelKernels& kernel_;
  Index width_;
  NextPanel next_;
  FloatSums sums_;
  const std::uint8_t* panel_ = nullptr;
};

Index checked_size(Index size) {
  if (size < 1 || size > Index{1} << 30) throw std::invalid_argument("no copy has that size");
  return size;
}

}  // namespace

NarrowTable::NarrowTable(Index rows, Index columns, std::uint64_t seed)
    : Table(checked_size(rows), checked_size(columns)),
      padded_columns_(round_up(columns, kGroupColumns)),
      bytes_(static_cast<std::uint8_t*>(
                 allocate_pages(round_up(rows, kMostPanelRows) * padded_columns_)),
             std::free),
      row_keys_(rows + 1),
      column_keys_(padded_columns_),
      steps_(rows + 1) {
  std::mt19937_64 engine(seed);
  for (auto* keys : {&row_keys_, &column_keys_}) {
    // Odd keys make every product uniform.
    for (std::uint32_t& key : *keys) key = static_cast<std::uint32_t>(engine() >> 32 | 1);
  }
  // The kernels read whole panels.
  std::fill_n(panel_of(rows - 1), panel_bytes(), kernels::kByteBias);
}

void NarrowTable::pack(Index row, const float* drafts, const double* largest, Lookahead next) {
  // A shade under 127 leaves room for float's rounding. A row of zeros needs a step too.
  constexpr double kLevels = 126.99, kLeastSize = 1e-20;
  kernels::RowToPack pair[2];
  for (Index r = 0; r < 2; ++r) {
    steps_[row + r] = std::max(largest[r], kLeastSize) / kLevels;
    pair[r] = {drafts + r * padded_columns_, float(1 / steps_[row + r]), row_keys_[row + r]};
  }
  kernels::byte_panels().pack_pair(pair, column_keys_.data(), padded_columns_,
                                   row % kMostPanelRows / 2, panel_of(row), next);
}

void NarrowTable::exchange(const Frame& frame, const TableExchange& exchange) const {
  if (exchange.rows.begin % kMostPanelRows != 0)
    throw std::invalid_argument("rows of a copy must begin with a panel");
  const Index count = exchange.rows.end - exchange.rows.begin;
  run_panels<ByteReader>(*this, frame, exchange, count * padded_columns_);
}

}  // namespace opamp

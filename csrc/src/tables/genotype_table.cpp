#include "genotype_table.hpp"

#include <array>
#include <cstring>
#include <stdexcept>

#include "double_reader.hpp"

namespace opamp {
namespace {

using kernels::kFloatPanelRows;
using kernels::kGenotypesPerByte;
using kernels::kLevelsPerSite;

void check_samples(const Dense<std::uint8_t>& packed, Index samples) {
  if (samples < 1 || round_up(samples, kGenotypesPerByte) / kGenotypesPerByte != packed.columns)
    throw std::invalid_argument("the genotypes' bytes do not match the number of samples");
}

void aim_after(NextPanel& next, const Dense<std::uint8_t>& packed, Span rows) {
  const bool dense = packed.stride == packed.columns;
  const Index ahead = dense ? std::min(rows.end - rows.begin, packed.rows - rows.end) : 0;
  next.aim(packed.row(ahead > 0 ? rows.end : rows.begin), ahead * packed.columns);
}

class ExactReader : public DoubleReader {
 public:
  ExactReader(const GenotypeTable& table, const TableExchange& exchange)
      : DoubleReader(table.columns(), exchange), table_(table) {
    use_buffer();
  }

  // Rows beyond a short panel keep earlier entries, and get no weight.
  void open(Span rows) {
    aim_after(next_, table_.packed, rows);
    for (Index row = rows.begin; row < rows.end; ++row) decode(row, staged_row(row - rows.begin));
  }

 private:
  // The buffer's padding takes the last byte's spare genotypes.
  void decode(Index row, double* out) const {
    const double* levels = table_.levels + row * kLevelsPerSite;
    double pairs[16][2];
    for (int bits = 0; bits < 16; ++bits) {
      pairs[bits][0] = levels[bits & 3];
      pairs[bits][1] = levels[bits >> 2];
    }
    const std::uint8_t *bytes = table_.packed.row(row), *end = bytes + table_.packed.columns;
    for (; bytes < end; ++bytes, out += kGenotypesPerByte) {
      const unsigned codes = *bytes;
      std::memcpy(out, pairs[codes & 15], sizeof pairs[0]);
      std::memcpy(out + 2, pairs[codes >> 4], sizeof pairs[0]);
    }
  }

  const GenotypeTable& table_;
};

class QuickReader {
 public:
  using Vectors = PaddedVectors<float>;

  QuickReader(const GenotypeTable& table, const TableExchange& exchange)
      : table_(table),
        kernel_(kernels::tables().genotypes),
        width_(exchange.width),
        next_(exchange),
        sums_(table.columns(), exchange.sums ? width_ : 0),
        weights_(width_ * kMostPanelRows) {
    panel_.count = kFloatPanelRows;
    panel_.columns = table.columns();
  }

  Index height() const { return kFloatPanelRows; }

  void open(Span rows) {
    aim_after(next_, table_.packed, rows);
    for (Index r = 0; r < height(); ++r) {
      const Index row = std::min(rows.begin + r, rows.end - 1);
      panel_.rows[r] = table_.packed.row(row);
      std::copy_n(table_.levels + row * kLevelsPerSite, kLevelsPerSite, panel_.levels[r]);
    }
  }

  void dot(const Vectors& x, double* dots) {
    kernel_.dot(panel_, x.data(), x.stride(), width_, dots, next_.take());
  }

  void spread(const double* weights) {
    std::copy_n(weights, weights_.size(), weights_.begin());
    kernel_.spread(panel_, weights_.data(), sums_.next(), sums_.stride(), width_, next_.take());
  }

  void collect(Index v, Span columns, double* out) const { sums_.collect(v, columns, out); }

 private:
  const GenotypeTable& table_;
  const kernels::PanelKernels<float>& kernel_;
  Index width_;
  NextPanel next_;
  FloatSums sums_;
  std::vector<float> weights_;
  kernels::Panel panel_ = {};
};

// A byte's count of each code, in fields of kFieldBits.
constexpr int kFieldBits = 16;

constexpr std::array<std::uint64_t, 256> counts_by_byte() {
  std::array<std::uint64_t, 256> counts = {};
  for (int byte = 0; byte < 256; ++byte) {
    for (int place = 0; place < kGenotypesPerByte; ++place)
      counts[byte] += std::uint64_t{1} << kFieldBits * (byte >> 2 * place & 3);
  }
  return counts;
}

void count_site(const std::uint8_t* bytes, Index samples, double* counts) {
  static constexpr std::array<std::uint64_t, 256> kCounts = counts_by_byte();
  constexpr Index kFieldMask = (1 << kFieldBits) - 1, kSafeBytes = kFieldMask / kGenotypesPerByte;
  const Index whole = samples / kGenotypesPerByte;
  std::fill_n(counts, kLevelsPerSite, 0.0);
  for (Index begin = 0; begin < whole; begin += kSafeBytes) {
    std::uint64_t fields = 0;
    for (Index k = begin; k < std::min(begin + kSafeBytes, whole); ++k) fields += kCounts[bytes[k]];
    for (int code = 0; code < kLevelsPerSite; ++code)
      counts[code] += double(fields >> kFieldBits * code & kFieldMask);
  }
  for (Index place = 0; place < samples % kGenotypesPerByte; ++place)
    ++counts[bytes[whole] >> 2 * place & 3];
}

}  // namespace

GenotypeTable::GenotypeTable(const Dense<std::uint8_t>& bytes, Index samples,
                             const double* site_levels, bool quick)
    : Table(bytes.rows, samples), packed(bytes), levels(site_levels), quick_(quick) {
  check_samples(packed, samples);
}

void GenotypeTable::exchange(const Frame& frame, const TableExchange& exchange) const {
  // Arithmetic bounds it, and a genotype takes as long as a byte does to read.
  const Index bytes = (exchange.rows.end - exchange.rows.begin) * columns();
  if (quick_) {
    run_panels<QuickReader>(*this, frame, exchange, bytes);
  } else {
    run_panels<ExactReader>(*this, frame, exchange, bytes);
  }
}

void count_genotypes(const Dense<std::uint8_t>& packed, Index samples, double* counts) {
  check_samples(packed, samples);
  run_team(threads_for(packed.rows * samples), [&](Member member) {
    const Span share = member.share({0, packed.rows});
    for (Index row = share.begin; row < share.end && !member.interrupted(); ++row)
      count_site(packed.row(row), samples, counts + row * kLevelsPerSite);
  });
}

}  // namespace opamp

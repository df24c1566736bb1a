#include "sparse_table.hpp"

#include <utility>

#include "feature_sums.hpp"

namespace opamp {
namespace {

// Entries that need converting go through a buffer of this length, which stays in the first cache.
constexpr Index kRun = 1024;
// The kernels fetch one panel ahead, but no more entries than the second cache can spare.
constexpr Index kMostAhead = 8192;
// Sums in float move into doubles once they have had this many additions, on average.
constexpr Index kAdditionsInFloat = 64;

// The places of a row's entries, or a negative begin if they lie outside the arrays.
template <class I>
Span places_of(const SparseRows<I>& stored, Index row) {
  const Index begin = stored.starts[row], end = stored.starts[row + 1];
  return begin <= end && end <= stored.values.columns ? Span{begin, end} : Span{-1, -1};
}

template <class I>
Index bytes_of(const SparseRows<I>& stored, Index rows) {
  // Following an index takes about as long as reading this much.
  constexpr Index kBytesPerEntry = 16;
  return rows * (1 + stored.values.columns / std::max<Index>(stored.rows, 1)) * kBytesPerEntry;
}

// At most kGatherWidth vectors, whose entries lie side by side.
template <class V>
class Interleaved {
 public:
  Interleaved(Index columns, Index width)
      : columns_(columns),
        lanes_(width > 4    ? kernels::kGatherWidth
               : width == 3 ? 4
                            : width),
        entries_(size()) {}

  Index lanes() const { return lanes_; }
  Index size() const { return columns_ * lanes_; }
  V* data() const { return entries_.data(); }

  void set(Index v, const double* values) {
    for (Index j = 0; j < columns_; ++j) entries_[j * lanes_ + v] = static_cast<V>(values[j]);
  }

 private:
  Index columns_, lanes_;
  AlignedArray<V> entries_;
};

template <class I, class V>
const kernels::SparseKernelsFor<I, V>& kernels_for() {
  if constexpr (std::is_same_v<V, double>) {
    return kernels::sparse_rows<I>().exact;
  } else {
    return kernels::sparse_rows<I>().quick;
  }
}

template <class I, class V>
class SparseReader {
  static constexpr bool kQuick = std::is_same_v<V, float>;

 public:
  using Vectors = Interleaved<V>;

  SparseReader(const SparseTable<I>& table, const TableExchange& exchange)
      : stored_(table.stored),
        centring_(table.centring),
        kernels_(kernels_for<I, V>()),
        widen_(kernels::reader(stored_.values.type).widen),
        width_(exchange.width),
        sums_(stored_.columns, exchange.sums ? width_ : 0),
        earlier_(kQuick ? sums_.size() : 0) {}

  Index height() const { return 8; }
  bool valid() const { return valid_; }

  void open(Span rows) {
    rows_ = rows;
    const Index begin = std::max<Index>(stored_.starts[rows.begin], 0);
    entries_ = std::clamp<Index>(stored_.starts[rows.end], begin,
                                 std::max(stored_.values.columns, begin)) -
               begin;
  }

  void dot(const Vectors& x, double* dots) {
    for (Index row = rows_.begin; row < rows_.end; ++row) {
      for_each_run(row, [&](const auto& kernel, const auto& run) {
        V out[kernels::kGatherWidth];
        if (!kernel.dot(run, x.data(), stored_.columns, x.lanes(), out)) return false;
        for (Index v = 0; v < width_; ++v) dots[v * kMostPanelRows + row - rows_.begin] += out[v];
        return true;
      });
    }
  }

  void spread(const double* weights) {
    if (kQuick && (added_ += entries_) > kAdditionsInFloat * stored_.columns) {
      for (Index k = 0; k < sums_.size(); ++k) earlier_[k] += std::exchange(sums_.data()[k], V{});
      added_ = 0;
    }
    for (Index row = rows_.begin; row < rows_.end; ++row) {
      V own[kernels::kGatherWidth] = {};
      for (Index v = 0; v < width_; ++v)
        own[v] = static_cast<V>(weights[v * kMostPanelRows + row - rows_.begin]);
      for_each_run(row, [&](const auto& kernel, const auto& run) {
        return kernel.spread(run, own, stored_.columns, sums_.lanes(), sums_.data());
      });
    }
  }

  void collect(Index v, Span columns, double* out) const {
    for (Index j = columns.begin; j < columns.end; ++j) {
      const Index k = j * sums_.lanes() + v;
      out[j] += sums_.data()[k] + (kQuick ? earlier_[k] : 0);
    }
  }

 private:
  template <class T>
  kernels::SparseRow<T, I> run_of(const void* values, Span places) const {
    return {static_cast<const T*>(values), stored_.indices + places.begin,
            places.end - places.begin, std::min(entries_, kMostAhead)};
  }

  template <class Use>
  void for_each_run(Index row, const Use& use) {
    const Span places = places_of(stored_, row);
    const Entries& values = stored_.values;
    const bool plain = !centring_.centres && !centring_.fills;
    if (places.begin < 0) {
      valid_ = false;
    } else if (plain && values.type == EntryType::kFloat64) {
      if (!use(kernels_.doubles, run_of<double>(values.at(0, places.begin), places)))
        valid_ = false;
    } else if (plain && values.type == EntryType::kFloat32) {
      if (!use(kernels_.floats, run_of<float>(values.at(0, places.begin), places))) valid_ = false;
    } else {
      double buffer[kRun];
      for (Index begin = places.begin; begin < places.end; begin += kRun) {
        const Span part = {begin, std::min(begin + kRun, places.end)};
        widen_(values.at(0, begin), part.end - begin, buffer);
        if (!plain) centre(row, part, buffer);
        if (!use(kernels_.doubles, run_of<double>(buffer, part))) valid_ = false;
      }
    }
  }

  void centre(Index row, Span places, double* entries) const {
    for (Index k = places.begin; k < places.end; ++k, ++entries) {
      const Index feature = centring_.by_rows ? row : stored_.indices[k];
      // The kernel reports a bad index.
      if (!centring_.by_rows && (feature < 0 || feature >= stored_.columns)) return;
      if (centring_.centres) *entries -= centring_.centres[feature];
      if (centring_.fills && *entries != *entries) *entries = centring_.fills[feature];
    }
  }

  const SparseRows<I>& stored_;
  const Centring& centring_;
  const kernels::SparseKernelsFor<I, V>& kernels_;
  decltype(kernels::EntryReader::widen) widen_;
  Index width_;
  Vectors sums_;
  std::vector<double> earlier_;
  Span rows_ = {};
  Index entries_ = 0, added_ = 0;
  bool valid_ = true;
};

inline void add_entry(const kernels::Tallies& out, Index feature, double value) {
  const double entry = (value - out.shifts[feature]) * out.factors[feature];
  if (entry != entry) {
    ++out.missing[feature];
    return;
  }
  out.sums[feature] += entry;
  out.squares[feature] += entry * entry;
  out.largest[feature] = std::max(out.largest[feature], std::abs(entry));
}

}  // namespace

template <class I>
void SparseTable<I>::exchange(const Frame& frame, const TableExchange& exchange) const {
  const Index count = exchange.rows.end - exchange.rows.begin;
  // More vectors at once would only push each other out of the cache.
  for (Index first = 0; first < exchange.width; first += kernels::kGatherWidth) {
    const auto from = [first](auto* all, Index length) { return all ? all + first * length : all; };
    const TableExchange part = {exchange.rows,
                                std::min<Index>(kernels::kGatherWidth, exchange.width - first),
                                from(exchange.vectors, columns()),
                                from(exchange.offsets, count),
                                from(exchange.along, count),
                                from(exchange.sums, columns())};
    const auto check = [](const auto& workers) {
      for (const auto& worker : workers) {
        if (!worker.reader.valid()) refuse_indices();
      }
    };
    const Index bytes = bytes_of(stored, count);
    if (quick_) {
      check(run_panels<SparseReader<I, float>>(*this, frame, part, bytes));
    } else {
      check(run_panels<SparseReader<I, double>>(*this, frame, part, bytes));
    }
  }
}

template <class I>
bool tally_sparse(const SparseRows<I>& stored, bool by_rows, const kernels::Tallies& tallies,
                  double* counts) {
  const Index columns = stored.columns, features = by_rows ? stored.rows : columns;
  const auto widen = kernels::reader(stored.values.type).widen;
  const int threads =
      threads_for_pass(bytes_of(stored, stored.rows), 8 * (FeatureSums::kFields + 2) * columns, 1);
  const FeatureSums sums(tallies, by_rows, features, threads);
  struct Column {
    Index count = 0, last_row = -1;
  };
  std::vector<Column> seen(threads * columns);
  std::atomic<bool> valid{true}, repeats{false};
  run_team(threads, [&](Member member) {
    const kernels::Tallies out = sums.of(member.rank);
    Column* own = seen.data() + member.rank * columns;
    const Span share = member.share({0, stored.rows});
    double buffer[kRun];
    for (Index row = share.begin; row < share.end && !member.interrupted(); ++row) {
      const Span places = places_of(stored, row);
      if (places.begin < 0) return valid.store(false);
      if (by_rows) counts[row] = double(places.end - places.begin);
      for (Index begin = places.begin; begin < places.end; begin += kRun) {
        const Index count = std::min(kRun, places.end - begin);
        widen(stored.values.at(0, begin), count, buffer);
        for (Index k = 0; k < count; ++k) {
          const Index column = stored.indices[begin + k];
          if (column < 0 || column >= columns) return valid.store(false);
          if (own[column].last_row == row) repeats = true;
          own[column] = {own[column].count + 1, row};
          add_entry(out, by_rows ? row : column, buffer[k]);
        }
      }
    }
  });
  if (!valid) refuse_indices();
  sums.merge();
  if (!by_rows) {
    std::fill_n(counts, columns, 0.0);
    for (Index k = 0; k < threads * columns; ++k) counts[k % columns] += double(seen[k].count);
  }
  return repeats;
}

template class SparseTable<std::int32_t>;
template class SparseTable<std::int64_t>;
template bool tally_sparse(const SparseRows<std::int32_t>&, bool, const kernels::Tallies&, double*);
template bool tally_sparse(const SparseRows<std::int64_t>&, bool, const kernels::Tallies&, double*);

}  // namespace opamp

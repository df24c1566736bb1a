// One read of a table's rows by a team, a panel at a time. It applies the frame, and leaves the
// entries to a Reader, which has:
//   Vectors              the vectors as its kernels take them, shared by the team
//   height()             the rows in a panel
//   open(rows)           to begin a panel
//   dot(x, dots), spread(weights)
//   collect(v, columns, out), which adds its sums to `out`
#pragma once

#include <vector>

#include "../basis.hpp"
#include "../team.hpp"
#include "table.hpp"

namespace opamp {

using kernels::kMostPanelRows;
using kernels::Lookahead;

// Each thread has sums of its own, and together they may take this much, or a share of the table.
constexpr Index kSumsBytes = 32 << 20, kTableBytesPerSumsByte = 16;

inline int threads_for_pass(Index table_bytes, Index sums_bytes, Index width) {
  const Index room = std::max(kSumsBytes, table_bytes / kTableBytesPerSumsByte);
  const Index affordable = std::max<Index>(room / std::max<Index>(sums_bytes, 1), 2);
  return static_cast<int>(std::min<Index>(threads_for(table_bytes * (1 + width / 2)), affordable));
}

// Splits the fetching of the next panel between the two directions.
class NextPanel {
 public:
  explicit NextPanel(const TableExchange& exchange)
      : directions_(exchange.vectors && exchange.sums ? 2 : 1) {}

  void aim(const void* first, Index bytes) { rest_ = {first, bytes / directions_}; }

  Lookahead take() {
    const Lookahead part = rest_;
    rest_.first =
        reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(part.first) + part.bytes);
    return part;
  }

 private:
  Index directions_;
  Lookahead rest_ = {};
};

template <class Reader>
class PanelWorker {
 public:
  template <class Source>
  PanelWorker(const Source& source, const TableExchange& exchange)
      : reader(source, exchange),
        // The padding keeps two threads' sums off one cache line.
        along_left(exchange.width + 8),
        numbers_(exchange.width * kMostPanelRows) {}

  // `along_right` holds each scaled vector's product with the frame's right.
  void run(Span rows, const Frame& frame, const TableExchange& exchange,
           const typename Reader::Vectors& x, const double* along_right) {
    const Index count = rows.end - rows.begin, length = exchange.rows.end - exchange.rows.begin;
    const double *scales = frame.row_scales + rows.begin, *left = frame.left + rows.begin;
    for (Index v = 0; v < exchange.width; ++v)
      std::fill_n(&numbers_[v * kMostPanelRows], reader.height(), 0.0);
    reader.open(rows);
    if (exchange.vectors) reader.dot(x, numbers_.data());
    for (Index v = 0; v < exchange.width; ++v) {
      const Index place = v * length + rows.begin - exchange.rows.begin;
      double *own = &numbers_[v * kMostPanelRows], total = 0;
      for (Index r = 0; r < count; ++r) own[r] = scales[r] * (own[r] - left[r] * along_right[v]);
      for (Index r = 0; r < count && exchange.offsets; ++r) own[r] += exchange.offsets[place + r];
      if (exchange.along) std::copy_n(own, count, exchange.along + place);
      for (Index r = 0; r < count; ++r) own[r] *= scales[r];
      for (Index r = 0; r < count; ++r) total += left[r] * own[r];
      std::fill(own + count, own + reader.height(), 0.0);
      along_left[v] += total;
    }
    if (exchange.sums) reader.spread(numbers_.data());
  }

  Reader reader;
  std::vector<double> along_left;

 private:
  std::vector<double> numbers_;
};

// `bytes` is what the rows take. Returns the workers, whose readers may have something to report.
template <class Reader, class Source>
std::vector<PanelWorker<Reader>> run_panels(const Source& source, const Frame& frame,
                                            const TableExchange& exchange, Index bytes) {
  const Index width = exchange.width, columns = source.columns();
  const Index multiplied = exchange.vectors ? width : 0;
  typename Reader::Vectors x(columns, multiplied);
  std::vector<double> along_right(width), scaled(multiplied ? columns : 0);
  for (Index v = 0; v < multiplied; ++v) {
    const double* given = exchange.vectors + v * columns;
    for (Index j = 0; j < columns; ++j) scaled[j] = given[j] * frame.column_scales[j];
    along_right[v] = dot(scaled.data(), frame.right, columns);
    x.set(v, scaled.data());
  }
  const int threads = threads_for_pass(bytes, exchange.sums ? 8 * width * columns : 0, width);
  std::vector<PanelWorker<Reader>> workers;
  workers.reserve(threads);
  for (int rank = 0; rank < threads; ++rank) workers.emplace_back(source, exchange);
  Barrier barrier;
  run_team(threads, [&](Member member) {
    PanelWorker<Reader>& worker = workers[member.rank];
    const Index height = worker.reader.height();
    const Span share = member.share(exchange.rows, height);
    for (Index top = share.begin; top < share.end && !member.interrupted(); top += height) {
      worker.run({top, std::min(top + height, share.end)}, frame, exchange, x, along_right.data());
    }
    if (!exchange.sums) return;
    barrier.wait(member);
    const Span own = member.share({0, columns}, 8);
    for (Index v = 0; v < width; ++v) {
      double *out = exchange.sums + v * columns, along_left = 0;
      std::fill(out + own.begin, out + own.end, 0.0);
      for (const PanelWorker<Reader>& other : workers) {
        other.reader.collect(v, own, out);
        along_left += other.along_left[v];
      }
      for (Index j = own.begin; j < own.end; ++j)
        out[j] = frame.column_scales[j] * (out[j] - frame.right[j] * along_left);
    }
  });
  return workers;
}

}  // namespace opamp

// A copy of the lower triangle in one byte an entry: a sixteenth of a float64 matrix.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <vector>

#include "opamp/triangle.hpp"

namespace opamp {

// Each row has its own step. The diagonal and the few entries that would coarsen a row's step are
// kept exactly. Products are summed in float, whose rounding is far below the bytes'.
class NarrowTriangle final : public Triangle {
 public:
  // Holds zeros until rows are packed. Throws std::bad_alloc if there is no room.
  explicit NarrowTriangle(Index size);

  // Packs a whole matrix. `survey` can do so for less, as it reads the rows anyway.
  template <class T>
  void pack(const Dense<T>& matrix);

  // A survey guesses a bound on a row's entries, and writes the first `columns` of them to
  // bytes(row), times kLevels/bound. A good guess spares a second read of the row.
  struct Guess {
    Index columns;
    double bound;
  };
  static constexpr double kLevels = 127;
  std::int8_t* bytes(Index row);

  // Packs one row, given the sum of squares and the largest size of its entries left of the
  // diagonal. Threads may pack different rows at once.
  template <class T>
  void pack_row(Index row, const T* entries, double squares, double largest,
                Guess guess = {}) noexcept;

  // The expected ‖(copy − matrix) v‖ for a random unit vector v.
  double error() const;

  Index size() const override { return static_cast<Index>(rows_.size()); }
  int threads() const override;
  void multiply(const double* x, double* out) const override;
  void sweep(const std::vector<Index>& bounds, int threads, RowUpdate& update,
             double* rest) const override;

 private:
  struct Entry {
    Index column;
    double value;
  };

  struct Row {
    double step = 0;
    double diagonal = 0;
    double largest = 0;  // left of the diagonal
    std::vector<Entry> exact;
  };

  struct Free {
    void operator()(std::int8_t* bytes) const { std::free(bytes); }
  };

  class Store;

  std::vector<Row> rows_;
  std::unique_ptr<std::int8_t[], Free> bytes_;
};

}  // namespace opamp

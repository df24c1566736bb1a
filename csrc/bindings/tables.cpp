#include <pybind11/stl.h>

#include <optional>

#include "../src/tables/dense_table.hpp"
#include "../src/tables/genotype_table.hpp"
#include "../src/tables/narrow_table.hpp"
#include "../src/tables/sparse_gram.hpp"
#include "../src/tables/sparse_take.hpp"
#include "arrays.hpp"

namespace opamp::bindings {
namespace {

using MaybeArray = std::optional<py::array>;

Centring centring_view(bool by_rows, const MaybeArray& centres, const MaybeArray& fills, Index rows,
                       Index columns) {
  const Index features = by_rows ? rows : columns;
  return {by_rows, centres ? vector_data(*centres, features, "centres") : nullptr,
          fills ? vector_data(*fills, features, "fills") : nullptr};
}

// `guess` holds the shifts and the factors. `out` has room for four more rows of their length.
kernels::Tallies tallies_view(const Dense<double>& guess, double* out) {
  const Index size = guess.columns;
  return {guess.row(0), guess.row(1), out, out + size, out + 2 * size, out + 3 * size};
}

// Calls use(SparseRows) with the indices' own type. `values` is one row.
template <class Use>
auto with_sparse_rows(const py::array& values, const py::array& indices, const py::array& starts,
                      Index columns, const Use& use) {
  const Entries entries = entries_view(values);
  if (entries.rows != 1 || starts.size() == 0 || columns < 0)
    throw py::value_error("the sparse table has no shape");
  const auto with_type = [&](auto index) {
    using I = decltype(index);
    return use(SparseRows<I>{entries, vector_data<I>(indices, entries.columns, "indices"),
                             vector_data<I>(starts, starts.size(), "starts"), starts.size() - 1,
                             columns});
  };
  return holds<std::int32_t>(indices) ? with_type(std::int32_t{}) : with_type(std::int64_t{});
}

Dense<std::uint8_t> packed_view(const py::array& packed) {
  if (!holds<std::uint8_t>(packed)) throw py::type_error("genotypes must be packed in bytes");
  return entries_view(packed).as<std::uint8_t>();
}

std::unique_ptr<Table> dense_table(const py::array& entries, bool by_rows, const py::array& centres,
                                   const MaybeArray& fills, const MaybeArray& square_factors) {
  const Entries view = entries_view(entries);
  return std::make_unique<DenseTable>(
      view, centring_view(by_rows, centres, fills, view.rows, view.columns),
      square_factors ? vector_data(*square_factors, centres.size(), "factors") : nullptr);
}

std::unique_ptr<Table> dense_gaps(const py::array& entries) {
  return std::make_unique<DenseTable>(entries_view(entries));
}

template <class I>
std::unique_ptr<Table> own_sparse(const SparseRows<I>& view, const Centring& centring, bool quick) {
  return std::make_unique<SparseTable<I>>(view, centring, quick);
}

std::unique_ptr<Table> sparse_table(const py::array& values, const py::array& indices,
                                    const py::array& starts, Index columns, bool by_rows,
                                    const MaybeArray& centres, const MaybeArray& fills,
                                    bool quick) {
  return with_sparse_rows(values, indices, starts, columns, [&](const auto& view) {
    return own_sparse(view, centring_view(by_rows, centres, fills, view.rows, columns), quick);
  });
}

std::unique_ptr<Table> genotype_table(const py::array& packed, Index samples,
                                      const py::array& levels, bool quick) {
  const Dense<std::uint8_t> view = packed_view(packed);
  return std::make_unique<GenotypeTable>(
      view, samples, vectors_view(levels, view.rows, kernels::kLevelsPerSite, "levels").data,
      quick);
}

// `by_row` holds the frame's row scales and left, and `by_column` its column scales and right.
py::tuple exchange_rows(const Table& table, Index begin, Index end, const py::array& by_row,
                        const py::array& by_column, const MaybeArray& vectors,
                        const MaybeArray& offsets, bool keeps, bool spreads) {
  Rows::range(begin, end).check(table.rows());
  const Dense<double> rows = vectors_view(by_row, 2, table.rows(), "the frame");
  const Dense<double> columns = vectors_view(by_column, 2, table.columns(), "the frame");
  const Dense<double> none = {nullptr, kAny, 0, 0};
  const auto x = vectors ? vectors_view(*vectors, kAny, table.columns(), "vectors") : none;
  const auto added = offsets ? vectors_view(*offsets, x.rows, end - begin, "offsets") : none;
  const Index width = std::max<Index>({x.rows, added.rows, 0});
  Doubles along({keeps ? width : 0, end - begin}), sums({spreads ? width : 0, table.columns()});
  const TableExchange exchange = {{begin, end},
                                  width,
                                  x.data,
                                  added.data,
                                  keeps ? along.mutable_data() : nullptr,
                                  spreads ? sums.mutable_data() : nullptr};
  if (width > 0) {
    const WithoutGil released;
    table.exchange({rows.row(0), rows.row(1), columns.row(0), columns.row(1)}, exchange);
  }
  return py::make_tuple(along, sums);
}

py::array tally_entries(const py::array& entries, bool by_rows, bool gaps, const py::array& guess,
                        NarrowTable* copy, Index first_row, Index diagonal) {
  const Entries view = entries_view(entries);
  const Dense<double> given = vectors_view(guess, 2, by_rows ? view.rows : view.columns, "guess");
  return filled({Index{4}, given.columns}, [&](double* out) {
    tally_dense(view, by_rows, gaps, tallies_view(given, out), copy, first_row, diagonal);
  });
}

// The fifth row counts the stored entries.
py::tuple tally_stored(const py::array& values, const py::array& indices, const py::array& starts,
                       Index columns, bool by_rows, const py::array& guess) {
  return with_sparse_rows(values, indices, starts, columns, [&](const auto& view) -> py::tuple {
    const Dense<double> given = vectors_view(guess, 2, by_rows ? view.rows : columns, "guess");
    bool repeats = false;
    const py::array tallies = filled({Index{5}, given.columns}, [&](double* out) {
      repeats = tally_sparse(view, by_rows, tallies_view(given, out), out + 4 * given.columns);
    });
    return py::make_tuple(tallies, repeats);
  });
}

py::array count_codes(const py::array& packed, Index samples) {
  const Dense<std::uint8_t> view = packed_view(packed);
  return filled({view.rows, Index{kernels::kLevelsPerSite}},
                [&](double* out) { count_genotypes(view, samples, out); });
}

py::array take_genotype_samples(const py::array& packed, const py::array& samples) {
  const Dense<std::uint8_t> view = packed_view(packed);
  const Index count = samples.size(), *chosen = vector_data<Index>(samples, count, "samples");
  const Index bytes = (count + kernels::kGenotypesPerByte - 1) / kernels::kGenotypesPerByte;
  return filled<std::uint8_t>({view.rows, bytes},
                              [&](std::uint8_t* out) { take_samples(view, chosen, count, out); });
}

// The values and the indices are `room` long, of which the last start says how many are used.
py::tuple take_stored(const py::array& values, const py::array& indices, const py::array& starts,
                      Index columns, const py::array& rows, const MaybeArray& new_columns,
                      Index room) {
  return with_sparse_rows(values, indices, starts, columns, [&](const auto& view) -> py::tuple {
    using I = std::decay_t<decltype(*view.indices)>;
    const Index count = rows.size(), *chosen = vector_data<Index>(rows, count, "rows");
    const I* renumbered = new_columns ? vector_data<I>(*new_columns, columns, "columns") : nullptr;
    py::array new_values(values.dtype(), std::vector<Index>{room});
    py::array_t<I> new_indices(room), new_starts(count + 1);
    const SparseOut<I> out = {static_cast<char*>(new_values.mutable_data()),
                              new_indices.mutable_data(), new_starts.mutable_data()};
    {
      const WithoutGil released;
      take_sparse(view, chosen, count, renumbered, room, out);
    }
    return py::make_tuple(new_values, new_indices, new_starts);
  });
}

// `by_column` holds the columns' scales, and then the two vectors of the correction.
void gram_stored(const py::array& values, const py::array& indices, const py::array& starts,
                 Index columns, const py::array& row_scales, const py::array& by_column,
                 py::array gram) {
  with_sparse_rows(values, indices, starts, columns, [&](const auto& view) {
    const double* by_row = vector_data(row_scales, view.rows, "row_scales");
    const Dense<double> given = vectors_view(by_column, 3, columns, "by_column");
    vectors_view(gram, columns, columns, "gram");
    double* out = static_cast<double*>(gram.mutable_data());
    const WithoutGil released;
    gram_sparse(view, {by_row, given.row(0), given.row(1), given.row(2)}, out);
  });
}

}  // namespace

void bind_tables(py::module_& module) {
  py::class_<Table>(module, "Table", py::module_local())
      .def_static("dense", &dense_table, py::keep_alive<0, 1>(), py::keep_alive<0, 3>(),
                  py::keep_alive<0, 4>(), py::keep_alive<0, 5>())
      .def_static("dense_gaps", &dense_gaps, py::keep_alive<0, 1>())
      .def_static("sparse", &sparse_table, py::keep_alive<0, 1>(), py::keep_alive<0, 2>(),
                  py::keep_alive<0, 3>(), py::keep_alive<0, 6>(), py::keep_alive<0, 7>())
      .def_static("genotypes", &genotype_table, py::keep_alive<0, 1>(), py::keep_alive<0, 3>())
      .def("exchange", &exchange_rows);
  py::class_<NarrowTable, Table>(module, "NarrowTable", py::module_local())
      .def(py::init<Index, Index, std::uint64_t>())
      .def("steps", [](const NarrowTable& self) { return Doubles(self.rows(), self.steps()); });
  module.def("tally_dense", &tally_entries);
  module.def("tally_sparse", &tally_stored);
  module.def("take_sparse", &take_stored);
  module.def("gram_sparse", &gram_stored);
  module.def("count_genotypes", &count_codes);
  module.def("take_samples", &take_genotype_samples);
}

}  // namespace opamp::bindings

// Compiled once per instruction set, as table.cpp is.
#include "float_panels.hpp"
#include "sparse_gram.hpp"
#include "sparse_rows.hpp"
#include "tallies.hpp"

namespace opamp::kernels::OPAMP_TARGET {
namespace {

template <class T>
constexpr FloatKernels float_kernels() {
  return {{panel_kernels<CentredRow<T, false>>(), panel_kernels<CentredRow<T, true>>()},
          {{tally_by_columns<T, false>, tally_by_columns<T, true>},
           {tally_by_rows<T, false>, tally_by_rows<T, true>}}};
}

template <bool ByRows>
void centre(double* __restrict row, Index columns, const double* centres, const double* fills) {
  for (Index j = 0; j < columns; ++j) {
    const double entry = row[j] - centres[ByRows ? 0 : j], fill = fills[ByRows ? 0 : j];
    row[j] = entry == entry ? entry : fill;
  }
}

template <bool ByRows>
void square(double* __restrict row, Index columns, const double* factors) {
  for (Index j = 0; j < columns; ++j) {
    const double entry = row[j] * factors[ByRows ? 0 : j];
    row[j] = entry * entry;
  }
}

}  // namespace

extern const TableKernels tables;
constexpr TableKernels tables = {float_kernels<double>(),        float_kernels<float>(),
                                 {centre<false>, centre<true>},  {square<false>, square<true>},
                                 panel_kernels<GenotypeRow>(),   sparse_kernels<std::int32_t>(),
                                 sparse_kernels<std::int64_t>(), gram_kernel()};

}  // namespace opamp::kernels::OPAMP_TARGET

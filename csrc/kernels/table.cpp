// Compiled once per instruction set, with OPAMP_TARGET as its name.
#include "table.hpp"

#include "exchange.hpp"
#include "packing.hpp"
#include "products.hpp"
#include "scans.hpp"

namespace opamp::kernels::OPAMP_TARGET {

// Constant-initialised, so that no instruction of this target runs at load time.
extern const Table table;
constexpr Table table = {
    {dot_rows<double, double>, add_rows<double, double>},
    {dot_rows<float, double>, add_rows<float, double>},
    {dot_rows<float, float>, add_rows<float, float>},
    {scan_rows<double>, scan_and_draft<double>, scan_within<double>, quantise<double>},
    {scan_rows<float>, scan_and_draft<float>, scan_within<float>, quantise<float>},
    exchange<double, double>,
    exchange<float, double>,
    exchange<std::int8_t, float>,
};

}  // namespace opamp::kernels::OPAMP_TARGET

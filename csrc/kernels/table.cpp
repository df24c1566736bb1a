// Compiled once per instruction set, with OPAMP_TARGET as its name.
#include "table.hpp"

#include "exchange.hpp"
#include "gather.hpp"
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
    {scan_rows<double>, scan_and_draft<double>, scan_within<double>, quantise<double>,
     find_beyond<double>, round_quad<double>, scan_and_round<double>},
    {scan_rows<float>, scan_and_draft<float>, scan_within<float>, quantise<float>,
     find_beyond<float>, round_quad<float>, scan_and_round<float>},
    exchange<std::int8_t, float>,
    {gather<double, std::int32_t>, gather<double, std::int64_t>},
    {gather<float, std::int32_t>, gather<float, std::int64_t>},
};

}  // namespace opamp::kernels::OPAMP_TARGET

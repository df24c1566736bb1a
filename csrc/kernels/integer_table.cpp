// Compiled once per instruction set, as table.cpp is.
#include "digits.hpp"
#include "integers.hpp"

namespace opamp::kernels::OPAMP_TARGET {

extern const Integers integers;
constexpr Integers integers = {unit_for, round_columns, round_weights, exchange_bytes};

}  // namespace opamp::kernels::OPAMP_TARGET

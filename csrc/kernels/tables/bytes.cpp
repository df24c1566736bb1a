// Compiled once per instruction set, as table.cpp is.
#include "byte_panels.hpp"

namespace opamp::kernels::OPAMP_TARGET {

extern const BytePanelKernels byte_panels;
constexpr BytePanelKernels byte_panels = {dot_bytes, spread_bytes, pack_pair};

}  // namespace opamp::kernels::OPAMP_TARGET

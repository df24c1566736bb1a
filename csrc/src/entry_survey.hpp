// The survey of survey.hpp, for entries of any type.
#pragma once

#include "entries.hpp"
#include "opamp/survey.hpp"

namespace opamp {

// Packs the rows into `copy` too, unless that is null.
void survey_entries(const Entries& block, Index first_row, const double* probe, const Survey& out,
                    IntegerTriangle* copy);

}  // namespace opamp

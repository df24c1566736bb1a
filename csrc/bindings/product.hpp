// A whole product with one vector, which compiled loops call without Python.
#pragma once

#include "../src/lanczos.hpp"

namespace opamp::bindings {

struct Product {
  Index size;
  Multiply multiply;
};

}  // namespace opamp::bindings

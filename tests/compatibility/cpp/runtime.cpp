#include <opamp/product.hpp>
#include <opamp/runtime.hpp>
#include <type_traits>

#include "released.hpp"

using namespace released;

static_assert(std::is_base_of_v<std::exception, opamp::Interrupted>);

// Sums one row of `size` ones, `size` times over.
double repeated_sum(Index size) {
  const Vector ones(size, 1);
  const std::vector<Index> rows(size, 0);
  Vector out(size);
  opamp::row_product(opamp::Dense<double>{ones.data(), 1, size, size}, ones.data(),
                     opamp::Rows::list(rows.data(), size), out.data());
  return out.back();
}

int main() {
  const std::vector<std::string> isas = opamp::available_isas();
  EXPECT(!isas.empty());
  if (!std::getenv("OPAMP_ISA")) EXPECT(opamp::current_isa() == isas.back());
  for (const std::string& isa : isas) {
    opamp::select_isa(isa);
    EXPECT(opamp::current_isa() == isa);
    EXPECT(repeated_sum(100) == 100);
  }
  EXPECT_REFUSED(opamp::select_isa("no such set"));

  const int threads = opamp::max_threads();
  EXPECT(opamp::has_openmp() ? threads >= 1 : threads == 1);
  opamp::limit_default_threads(1);
  EXPECT(opamp::max_threads() == (std::getenv("OMP_NUM_THREADS") ? threads : 1));

  // Left alone, this product would take many seconds.
  opamp::set_interrupt_check([] { return true; });
  EXPECT(throws<opamp::Interrupted>([] { repeated_sum(400000); }));
  EXPECT(*opamp::Interrupted().what() != '\0');
  opamp::set_interrupt_check(nullptr);
  EXPECT(repeated_sum(100) == 100);
}

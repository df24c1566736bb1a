#include <opamp/views.hpp>
#include <type_traits>

#include "released.hpp"

static_assert(std::is_same_v<opamp::Index, std::int64_t>);

int main() {
  const float entries[] = {1, 2, 0, 3, 4, 0, 5, 6, 0, 7, 8, 0};
  const opamp::Dense<float> dense = {entries, 4, 2, 3};
  EXPECT(dense.data == entries && dense.rows == 4 && dense.columns == 2 && dense.stride == 3);
  EXPECT(dense.row(2)[1] == 6);

  const opamp::Rows range = opamp::Rows::range(2, 5);
  EXPECT(range.size() == 3 && range[0] == 2 && range[2] == 4);
  range.check(5);
  EXPECT_REFUSED(range.check(4));

  const opamp::Index indices[] = {7, 0, 7, -1};
  const opamp::Rows list = opamp::Rows::list(indices, 3);
  EXPECT(list.size() == 3 && list[0] == 7 && list[1] == 0);
  list.check(8);
  EXPECT_REFUSED(list.check(7));
  EXPECT_REFUSED(opamp::Rows::list(indices, 4).check(8));
}

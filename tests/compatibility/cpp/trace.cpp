#include <opamp/trace.hpp>

#include "released.hpp"

using namespace released;
using opamp::Rows;

Vector correction(const opamp::Trace& trace) {
  Vector out(trace.size(), NAN);
  trace.correction(Rows::range(0, trace.size()), out.data());
  return out;
}

int main() {
  const Vector first = {1, 2, 3, 4}, second = {10, 20, 30, 40}, zero(4), slopes = {1, 2, 3, 6};
  opamp::Trace trace(4);
  EXPECT(trace.size() == 4 && trace.live() == 0);
  trace.weigh(1.0);
  EXPECT(correction(trace) == zero);

  // Two steps are open at once, and the earlier one's reply comes late.
  EXPECT(trace.open(first.data()) == 0);
  EXPECT(trace.open(second.data()) == 1);
  const Index last[] = {3};
  trace.assign(Rows::list(last, 1), 1);
  trace.close(1);
  trace.assign(Rows::range(0, 2), 0);
  trace.close(0);
  EXPECT(trace.live() == 2);

  trace.weigh(2.0);
  EXPECT(close(correction(trace), plus(first, 0.5, second)));
  trace.weigh(slopes.data());
  EXPECT(close(correction(trace), plus(plus(zero, 0.75, first), 1.5, second)));
  Vector one(1);
  trace.correction(Rows::list(last, 1), one.data());
  EXPECT(close(one, {63}));

  EXPECT_REFUSED(trace.assign(Rows::range(0, 1), 0));
  EXPECT_REFUSED(trace.close(7));
  EXPECT(trace.open(first.data()) == 2);
  EXPECT_REFUSED(trace.assign(Rows::range(0, 5), 2));
  trace.assign(Rows::range(0, 4), 2);
  trace.close(2);
  EXPECT(trace.live() == 1);
}

#include <opamp/trace.hpp>
#include <set>

#include "check.hpp"

namespace {

void test_history(Index n) {
  opamp::Trace trace(n);
  CHECK(trace.size() == n);
  std::vector<Vector> estimates;
  std::vector<Index> stamps(n, -1);
  for (Index step = 0; step < 9; ++step) {
    const Vector slopes = step % 2 ? random_vector(n, 100 + step) : Vector(n, 0.7);
    step % 2 ? trace.weigh(slopes.data()) : trace.weigh(0.7);
    std::vector<Index> chosen;
    for (Index i = step % 3; i < n; i += 2 + step % 4) chosen.push_back(i);
    const Rows rows = Rows::list(chosen.data(), chosen.size());

    Vector weights(step), expected(rows.size()), out(rows.size(), kNan);
    for (Index i = 0; i < n; ++i) {
      if (stamps[i] >= 0) weights[stamps[i]] += slopes[i] / n;
    }
    for (Index s = 0; s < step; ++s) {
      for (Index k = 0; k < rows.size(); ++k) expected[k] += weights[s] * estimates[s][rows[k]];
    }
    trace.correction(rows, out.data());
    CHECK(close(out, expected));

    estimates.push_back(random_vector(n, step));
    CHECK(trace.open(estimates.back().data()) == step);
    trace.assign(rows, step);
    trace.close(step);
    for (Index i : chosen) stamps[i] = step;
    std::set<Index> in_use(stamps.begin(), stamps.end());
    in_use.erase(-1);
    CHECK(trace.live() == Index(in_use.size()));
  }
  CHECK_REFUSED(trace.close(8));
  CHECK_REFUSED(trace.assign(Rows::range(0, n), 9));
}

void test_late_reply(Index n) {
  opamp::Trace trace(n);
  const Rows all = Rows::range(0, n);
  const Vector first = random_vector(n, 1), second = random_vector(n, 2);
  const Index late = trace.open(first.data()), prompt = trace.open(second.data());
  for (Index stamp : {prompt, late}) {
    trace.assign(all, stamp);
    trace.close(stamp);
  }
  Vector out(n, kNan);
  trace.weigh(1.0);
  trace.correction(all, out.data());
  CHECK(close(out, first));
}

}  // namespace

void test_trace(Index n) {
  test_history(n);
  test_late_reply(n);
}

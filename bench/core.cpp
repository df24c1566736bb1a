// The core's speed in GB/s, beside a plain read of as many bytes.
//
//     opamp_bench [Google Benchmark's options] [sizes...]
#include <benchmark/benchmark.h>

#ifdef _OPENMP
#include <omp.h>
#endif

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <opamp/integer_triangle.hpp>
#include <opamp/narrow_triangle.hpp>
#include <opamp/product.hpp>
#include <opamp/runtime.hpp>
#include <opamp/survey.hpp>
#include <opamp/sweeper.hpp>
#include <opamp/trace.hpp>
#include <random>
#include <type_traits>

namespace {

using namespace opamp;
using benchmark::State;
using Vector = std::vector<double>;

constexpr Index kBlocks = 32;
bool all_correct = true;

// A spike of strength 2 in uniform noise, with a vector and its product by plain loops.
template <class T>
struct Problem {
  explicit Problem(Index n) : entries(n * n), x(n) {
    std::mt19937_64 engine(1);
    std::uniform_real_distribution<double> uniform(-std::sqrt(3.0), std::sqrt(3.0));
    for (Index i = 0; i < n; ++i) {
      x[i] = uniform(engine);
      for (Index j = 0; j <= i; ++j) {
        entries[i * n + j] = entries[j * n + i] = T(2.0 / n + uniform(engine) / std::sqrt(n));
      }
    }
    matrix = {entries.data(), n, n, n};
    product = times(x);
  }

  Vector times(const Vector& vector) const {
    Vector out(matrix.rows);
    for (Index i = 0; i < matrix.rows; ++i) {
      for (Index j = 0; j < matrix.columns; ++j) out[i] += matrix.row(i)[j] * vector[j];
    }
    return out;
  }

  std::vector<T> entries;
  Dense<T> matrix;
  Vector x, product;
};

// Only the latest size of each type is held.
template <class T>
const Problem<T>& problem(Index n) {
  static std::unique_ptr<Problem<T>> held;
  if (held && held->matrix.rows != n) held.reset();
  if (!held) held = std::make_unique<Problem<T>>(n);
  return *held;
}

template <class V>
void check(State& state, const std::vector<V>& found, const Vector& expected, double tolerance) {
  double errors = 0, squares = 0;
  for (std::size_t i = 0; i < expected.size(); ++i) {
    errors += std::pow(found[i] - expected[i], 2);
    squares += std::pow(expected[i], 2);
  }
  if (errors <= tolerance * tolerance * squares) return;
  all_correct = false;
  state.SkipWithError("wrong answer");
}

// The yardstick always has the CPU's widest vectors, and eight streams to keep memory busy.
#if defined(__x86_64__) && defined(__GLIBC__)
__attribute__((target_clones("avx512f", "avx2", "default")))
#endif
std::uint64_t fold(const char* bytes, Index count) {
  const Index stream = count / 512 * 64;
  std::uint64_t folded = 0, word;
  for (Index at = 0; at < stream; at += 8) {
    for (Index k = 0; k < 8; ++k) {
      std::memcpy(&word, bytes + k * stream + at, 8);
      folded ^= word;
    }
  }
  for (Index at = 8 * stream; at < count; ++at) folded ^= bytes[at];
  return folded;
}

void read(const char* bytes, Index count) {
  const int threads = max_threads();
#ifdef _OPENMP
#pragma omp parallel for
#endif
  for (int rank = 0; rank < threads; ++rank) {
    const Index begin = count * rank / threads / 64 * 64;
    const Index end = rank + 1 == threads ? count : count * (rank + 1) / threads / 64 * 64;
    benchmark::DoNotOptimize(fold(bytes + begin, end - begin));
  }
}

// Times `work`, which must read `bytes` bytes, and then as many plain reads of that much of `data`.
template <class Work>
void measure(State& state, const void* data, Index bytes, const Work& work) {
  using Clock = std::chrono::steady_clock;
  const auto rate_since = [&](Clock::time_point begin) {
    const std::chrono::duration<double> elapsed = Clock::now() - begin;
    return 1e-9 * bytes * state.iterations() / elapsed.count();
  };
  work();
  auto begin = Clock::now();
  for ([[maybe_unused]] auto iteration : state) work();
  state.counters["GB/s"] = rate_since(begin);

  const char* aligned = static_cast<const char*>(data);
  const Index skipped = std::min<Index>(bytes, -reinterpret_cast<std::uintptr_t>(aligned) % 64);
  aligned += skipped;
  read(aligned, bytes - skipped);
  begin = Clock::now();
  for (auto left = state.iterations(); left > 0; --left) read(aligned, bytes - skipped);
  state.counters["read GB/s"] = rate_since(begin);
}

template <class Entry>
Index triangle_bytes(Index n) {
  return n * (n + 1) / 2 * Index{sizeof(Entry)};
}

// One byte an entry errs by about 0.4% on these matrices.
template <class Entry>
constexpr double kTolerance = std::is_same_v<Entry, std::int8_t> ? 1e-2 : 1e-12;
// Rounding at random, and rounding the vectors too, doubles that.
constexpr double kIntegerTolerance = 2e-2;

template <class T, class V, Index kEvery>
void time_row_product(State& state, Index n) {
  const auto& p = problem<T>(n);
  std::vector<Index> chosen;
  Vector expected;
  for (Index i = 0; i < n; i += kEvery) {
    chosen.push_back(i);
    expected.push_back(p.product[i]);
  }
  const Rows rows = kEvery == 1 ? Rows::range(0, n) : Rows::list(chosen.data(), chosen.size());
  std::vector<V> x(p.x.begin(), p.x.end()), out(rows.size());
  measure(state, p.entries.data(), rows.size() * n * sizeof(T),
          [&] { row_product(p.matrix, x.data(), rows, out.data()); });
  check(state, out, expected, std::is_same_v<V, float> ? 1e-5 : 1e-12);
}

void time_correction(State& state, Index n) {
  Trace trace(n);
  Vector estimates(kBlocks * n), expected(n), out(n);
  for (Index block = 0; block < kBlocks; ++block) {
    const Rows rows = Rows::range(n * block / kBlocks, n * (block + 1) / kBlocks);
    for (Index i = 0; i < n; ++i) {
      estimates[block * n + i] = std::sin(i) + block;
      expected[i] += 0.5 * rows.size() / n * estimates[block * n + i];
    }
    const Index stamp = trace.open(&estimates[block * n]);
    trace.assign(rows, stamp);
    trace.close(stamp);
  }
  trace.weigh(0.5);
  measure(state, estimates.data(), trace.live() * n * sizeof(double),
          [&] { trace.correction(Rows::range(0, n), out.data()); });
  check(state, out, expected, 1e-12);
}

template <class T, bool kPacks>
void time_survey(State& state, Index n) {
  const auto& p = problem<T>(n);
  Vector norms(n), product(n), transposed(n), expected = p.product;
  for (Index i = 0; i < n; ++i) expected[i] -= p.matrix.row(i)[i] * p.x[i];
  std::unique_ptr<NarrowTriangle> copy;
  measure(state, p.entries.data(), n * n * sizeof(T), [&] {
    if (kPacks) copy = std::make_unique<NarrowTriangle>(n);
    survey(p.matrix, 0, p.x.data(), {norms.data(), product.data(), transposed.data()}, copy.get());
  });
  check(state, product, expected, 1e-12);
  check(state, transposed, expected, 1e-12);
  if (!kPacks) return;
  copy->multiply(p.x.data(), product.data());
  check(state, product, p.product, kTolerance<std::int8_t>);
}

// Each packing gets a new copy, since a caller pays for its allocation too.
template <class T>
void time_pack(State& state, Index n) {
  const auto& p = problem<T>(n);
  std::unique_ptr<NarrowTriangle> copy;
  measure(state, p.entries.data(), triangle_bytes<T>(n), [&] {
    copy = std::make_unique<NarrowTriangle>(n);
    copy->pack(p.matrix);
  });
  Vector out(n);
  copy->multiply(p.x.data(), out.data());
  check(state, out, p.product, kTolerance<std::int8_t>);
}

template <class Entry>
using Source = std::conditional_t<std::is_same_v<Entry, float>, float, double>;

template <class Entry>
auto make_triangle(const Dense<Source<Entry>>& matrix) {
  if constexpr (std::is_same_v<Entry, std::int8_t>) {
    auto copy = std::make_unique<NarrowTriangle>(matrix.rows);
    copy->pack(matrix);
    return copy;
  } else {
    return std::make_unique<DenseTriangle<Entry>>(matrix);
  }
}

template <class Entry>
void time_triangle_product(State& state, Index n) {
  const auto& p = problem<Source<Entry>>(n);
  const auto triangle = make_triangle<Entry>(p.matrix);
  Vector out(n);
  measure(state, p.entries.data(), triangle_bytes<Entry>(n),
          [&] { triangle->multiply(p.x.data(), out.data()); });
  check(state, out, p.product, kTolerance<Entry>);
}

template <class Entry>
void time_sweep(State& state, Index n) {
  const auto& p = problem<Source<Entry>>(n);
  const auto triangle = make_triangle<Entry>(p.matrix);
  Sweeper sweeper(n, kBlocks, 0, 1);
  sweeper.start(*triangle, p.x.data());
  measure(state, p.entries.data(), triangle_bytes<Entry>(n), [&] { sweeper.sweep(*triangle); });
  Vector out(n);
  sweeper.product(out.data());
  check(state, out, p.times(sweeper.x()), kTolerance<Entry>);
}

template <class T>
void time_survey_for_integers(State& state, Index n) {
  const auto& p = problem<T>(n);
  Vector norms(n), product(n), transposed(n);
  std::unique_ptr<IntegerTriangle> copy;
  measure(state, p.entries.data(), n * n * sizeof(T), [&] {
    copy = std::make_unique<IntegerTriangle>(n, 1);
    survey_and_pack(p.matrix, 0, p.x.data(), {norms.data(), product.data(), transposed.data()},
                    *copy);
  });
  copy->multiply(p.x.data(), product.data());
  check(state, product, p.product, kIntegerTolerance);
}

// Sweeps a block, over the float64 entries or in integers.
template <bool kInIntegers, Index kWidth>
void time_block_sweep(State& state, Index n) {
  const auto& p = problem<double>(n);
  const Index width = std::min(kWidth, (n + 1) / 2);
  IntegerTriangle copy(n, 1);
  copy.pack(p.matrix);
  const DenseTriangle<double> dense(p.matrix);
  const Triangle& triangle = kInIntegers ? static_cast<const Triangle&>(copy) : dense;
  Vector x(width * n);
  for (Index k = 0; k < width * n; ++k) x[k] = std::sin(0.1 * k * k + 1);
  Sweeper sweeper(n, kBlocks, 0, 1, width);
  sweeper.start(triangle, x.data());
  measure(state, p.entries.data(),
          kInIntegers ? triangle_bytes<std::int8_t>(n) : triangle_bytes<double>(n),
          [&] { sweeper.sweep(triangle); });
  sweeper.product(x.data());
  const Vector last(sweeper.x().end() - n, sweeper.x().end());
  check(state, Vector(x.end() - n, x.end()), p.times(last),
        kInIntegers ? kIntegerTolerance : kTolerance<double>);
}

const std::pair<const char*, void (*)(State&, Index)> kBenchmarks[] = {
    {"row_product/float64", time_row_product<double, double, 1>},
    {"row_product/float32", time_row_product<float, float, 1>},
    {"row_product/mixed", time_row_product<float, double, 1>},
    {"every_third_row/float64", time_row_product<double, double, 3>},
    {"correction/float64", time_correction},
    {"survey/float64", time_survey<double, false>},
    {"survey/float32", time_survey<float, false>},
    {"survey_and_pack/float64", time_survey<double, true>},
    {"survey_and_pack/float32", time_survey<float, true>},
    {"pack/float64", time_pack<double>},
    {"pack/float32", time_pack<float>},
    {"triangle_product/float64", time_triangle_product<double>},
    {"triangle_product/float32", time_triangle_product<float>},
    {"triangle_product/narrow", time_triangle_product<std::int8_t>},
    {"sweep/float64", time_sweep<double>},
    {"sweep/float32", time_sweep<float>},
    {"sweep/narrow", time_sweep<std::int8_t>},
    {"survey_and_pack/integer", time_survey_for_integers<double>},
    {"sweep/integer", time_block_sweep<true, 1>},
    {"sweep_of_3/integer", time_block_sweep<true, 3>},
    {"sweep_of_10/integer", time_block_sweep<true, 10>},
    {"sweep_of_3/float64", time_block_sweep<false, 3>},
    {"sweep_of_10/float64", time_block_sweep<false, 10>},
};

void add(const std::string& name, void (*run)(State&, Index), Index n, const std::string& isa,
         int threads) {
  const std::string label =
      name + "/n:" + std::to_string(n) + "/" + isa + "/threads:" + std::to_string(threads);
  const auto on_target = [=](State& state) {
    select_isa(isa);
#ifdef _OPENMP
    omp_set_num_threads(threads);
#endif
    run(state, n);
  };
  benchmark::RegisterBenchmark(label.c_str(), on_target)
      ->UseRealTime()
      ->Unit(benchmark::kMillisecond);
}

}  // namespace

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  std::vector<Index> sizes;
  for (int k = 1; k < argc; ++k) {
    char* end = nullptr;
    sizes.push_back(std::strtoll(argv[k], &end, 10));
    if (*end || sizes.back() < 1 || sizes.back() > 1000000) {
      std::fprintf(stderr, "expected an option or a size from 1 to 1000000, got '%s'\n", argv[k]);
      return 2;
    }
  }
  if (sizes.empty()) sizes = {2000, 12000};

  std::vector<int> teams;
  for (int threads = 1; threads < max_threads(); threads *= 2) teams.push_back(threads);
  teams.push_back(max_threads());
  for (Index n : sizes) {
    for (const auto& [name, run] : kBenchmarks) {
      for (const std::string& isa : available_isas()) {
        for (int threads : teams) add(name, run, n, isa, threads);
      }
    }
  }
  const bool ran = benchmark::RunSpecifiedBenchmarks() > 0;
  benchmark::Shutdown();
  return ran && all_correct ? 0 : 1;
}

// Compiled once per instruction set, as table.cpp is.
#include "exchange.hpp"
#include "mirror.hpp"

namespace opamp::kernels::OPAMP_TARGET {
namespace {

template <class T>
void widen(const void* from, Index count, double* out) {
  const T* entries = static_cast<const T*>(from);
  Index j = 0;
  for (; j + kLanes<double> <= count; j += kLanes<double>)
    store(out + j, load<double>(entries + j));
  for (; j < count; ++j) out[j] = entries[j];
}

template <class... T>
constexpr EntryReaders readers_of() {
  static_assert(sizeof...(T) == static_cast<int>(EntryType::kCount));
  return {{{sizeof(T), exchange<T, double>, mirror_rows<T>, widen<T>}...}};
}

}  // namespace

// In the order of EntryType.
extern const EntryReaders readers;
constexpr EntryReaders readers =
    readers_of<double, float, Half, Flag, std::int8_t, std::int16_t, std::int32_t, std::int64_t,
               std::uint8_t, std::uint16_t, std::uint32_t, std::uint64_t>();

}  // namespace opamp::kernels::OPAMP_TARGET

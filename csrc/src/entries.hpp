// A dense matrix of any real type. The type is a value here, so only the kernels are compiled for
// each.
#pragma once

#include "dispatch.hpp"
#include "opamp/views.hpp"

namespace opamp {

using kernels::EntryType;

// As Dense.
struct Entries {
  Entries(EntryType entry_type, const void* first, Index height, Index width, Index row_stride)
      : type(entry_type),
        bytes(kernels::reader(type).bytes),
        data(static_cast<const char*>(first)),
        rows(height),
        columns(width),
        stride(row_stride) {}

  template <class T, class = std::enable_if_t<std::is_floating_point_v<T>>>
  Entries(const Dense<T>& matrix)
      : Entries(sizeof(T) == sizeof(double) ? EntryType::kFloat64 : EntryType::kFloat32,
                matrix.data, matrix.rows, matrix.columns, matrix.stride) {}

  const char* at(Index row, Index column = 0) const {
    return data + (row * stride + column) * bytes;
  }

  kernels::Tile<void> tile(Index top, Index count) const { return {at(top), stride, count}; }

  // The bytes that take as long to read as an entry does. Widening bounds the narrower types.
  Index cost() const { return bytes > 4 ? bytes : 4; }

  // T must be the type that they have.
  template <class T>
  Dense<T> as() const {
    return {reinterpret_cast<const T*>(data), rows, columns, stride};
  }

  // Calls floats(Dense<double>) or floats(Dense<float>) for those types, and otherwise others().
  template <class Floats, class Others>
  void visit(const Floats& floats, const Others& others) const {
    if (type == EntryType::kFloat64) return floats(as<double>());
    if (type == EntryType::kFloat32) return floats(as<float>());
    others();
  }

  EntryType type;
  Index bytes;  // of an entry
  const char* data;
  Index rows, columns, stride;
};

}  // namespace opamp

// A core object that Python threads can share although its methods release the GIL.
#pragma once

#include <pybind11/pybind11.h>

#include <mutex>
#include <utility>

namespace opamp::bindings {

template <class Object>
class Guarded {
 public:
  template <class... Arguments>
  explicit Guarded(Arguments... arguments) : object_(arguments...), size_(object_.size()) {}

  auto size() const { return size_; }

  // Calls use(object) alone, and without the GIL.
  template <class Use>
  auto with(const Use& use) {
    pybind11::gil_scoped_release release;
    const std::lock_guard<std::mutex> lock(mutex_);
    return use(object_);
  }

 private:
  Object object_;
  const std::int64_t size_;
  std::mutex mutex_;
};

}  // namespace opamp::bindings

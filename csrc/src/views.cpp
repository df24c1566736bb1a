#include "opamp/views.hpp"

#include <stdexcept>
#include <string>

namespace opamp {

void Rows::check(Index limit) const {
  const auto check_row = [limit](Index row) {
    if (row < 0 || row >= limit) {
      throw std::invalid_argument("rows must lie in the range 0 to " + std::to_string(limit - 1) +
                                  ", got row " + std::to_string(row));
    }
  };
  if (size_ < 0) throw std::invalid_argument("a range of rows must not end before it begins");
  if (indices_) {
    for (Index k = 0; k < size_; ++k) check_row(indices_[k]);
  } else if (size_ > 0) {
    check_row(first_);
    check_row(first_ + size_ - 1);
  }
}

}  // namespace opamp

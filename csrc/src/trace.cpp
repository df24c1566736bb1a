#include "opamp/trace.hpp"

#include <stdexcept>
#include <string>

#include "team.hpp"

namespace opamp {

Trace::Trace(Index size) : slots_(1) {
  if (size < 1) throw std::invalid_argument("a trace needs at least one row");
  row_slots_.assign(size, kNeverUpdated);
  slots_[kNeverUpdated].rows = size;
}

void Trace::weigh(double slope) {
  for (std::size_t slot : live_slots_) slots_[slot].weight = slope * slots_[slot].rows / size();
}

void Trace::weigh(const double* slopes) {
  for (Slot& slot : slots_) slot.weight = 0;
  // Neighbours often share a stamp, and a run of them is summed in a register.
  for (Index i = 0; i < size();) {
    const std::size_t slot = row_slots_[i];
    double sum = 0;
    for (; i < size() && row_slots_[i] == slot; ++i) sum += slopes[i];
    slots_[slot].weight += sum;
  }
  for (Slot& slot : slots_) slot.weight /= size();
}

void Trace::correction(Rows rows, double* out) const {
  rows.check(size());
  // 4 KiB of the result stays in the first cache while every estimate is added to it.
  constexpr Index kChunk = 512;
  run_team(threads_for(rows.size() * live() * Index{sizeof(double)}), [&](Member member) {
    const Span share = member.share({0, rows.size()}, kChunk);
    for (Index begin = share.begin; begin < share.end; begin += kChunk) {
      const Index end = std::min(begin + kChunk, share.end);
      std::fill(out + begin, out + end, 0.0);
      for (std::size_t slot : live_slots_) {
        const double weight = slots_[slot].weight;
        const double* estimate = slots_[slot].estimate.data();
        for (Index k = begin; k < end; ++k) out[k] += weight * estimate[rows[k]];
      }
    }
  });
}

Index Trace::open(const double* estimate) {
  std::size_t slot = kNeverUpdated + 1;
  while (slot < slots_.size() && !slots_[slot].estimate.empty()) ++slot;
  if (slot == slots_.size()) slots_.emplace_back();
  // A slot's memory is used again, since fresh pages cost more than the copy.
  std::vector<double> copy = std::move(slots_[slot].estimate);
  copy.assign(estimate, estimate + size());
  slots_[slot] = {std::move(copy), next_stamp_, 0, 0.0, true};
  live_slots_.push_back(slot);
  return next_stamp_++;
}

void Trace::assign(Rows rows, Index stamp) {
  rows.check(size());
  const std::size_t slot = open_slot(stamp);
  for (Index k = 0; k < rows.size();) {
    // Neighbours often share a stamp, and a run of them is counted in a register.
    const std::size_t old = row_slots_[rows[k]];
    const Index first = k;
    for (; k < rows.size() && row_slots_[rows[k]] == old; ++k) row_slots_[rows[k]] = slot;
    slots_[old].rows -= k - first;
    slots_[slot].rows += k - first;
  }
  drop_unused();
}

void Trace::close(Index stamp) {
  slots_[open_slot(stamp)].open = false;
  drop_unused();
}

std::size_t Trace::open_slot(Index stamp) const {
  for (std::size_t slot : live_slots_) {
    if (slots_[slot].stamp == stamp && slots_[slot].open) return slot;
  }
  throw std::invalid_argument("stamp " + std::to_string(stamp) + " is not open");
}

void Trace::drop_unused() {
  std::size_t kept = 0;
  for (std::size_t slot : live_slots_) {
    if (slots_[slot].open || slots_[slot].rows > 0) {
      live_slots_[kept++] = slot;
    } else {
      slots_[slot].estimate.clear();
    }
  }
  live_slots_.resize(kept);
}

}  // namespace opamp

// PLINK's genotypes of two bits each, read where they lie. A row is a site.
#pragma once

#include "table.hpp"

namespace opamp {

class GenotypeTable final : public Table {
 public:
  // `site_levels` holds what each code stands for, kLevelsPerSite to a site. A `quick` table sums
  // in float. The views must outlive it.
  GenotypeTable(const Dense<std::uint8_t>& bytes, Index samples, const double* site_levels,
                bool quick);

  void exchange(const Frame& frame, const TableExchange& exchange) const override;

  const Dense<std::uint8_t> packed;
  const double* const levels;

 private:
  bool quick_;
};

// Writes how often each site has each code, kLevelsPerSite to a site.
void count_genotypes(const Dense<std::uint8_t>& packed, Index samples, double* counts);

// Packs `count` chosen samples of each site anew, into ⌈count / 4⌉ bytes, on the calling thread.
// Throws std::invalid_argument on a sample that the bytes do not hold.
void take_samples(const Dense<std::uint8_t>& packed, const Index* samples, Index count,
                  std::uint8_t* out);

}  // namespace opamp

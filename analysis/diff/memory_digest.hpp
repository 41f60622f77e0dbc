// A hash of what a program left in mapped memory, however its writes were split or ordered.
#pragma once

#include "analysis/diff/fingerprints.hpp"

namespace vkreplay::diff {

class MemoryDigest {
  public:
    explicit MemoryDigest(Fingerprints& fingerprints) : fingerprints_(fingerprints) {}

    void write(const args::HostWrite& note);
    void free(ObjectId memory);
    uint64_t finish();

  private:
    using Block = std::array<uint8_t, 256>;

    Fingerprints& fingerprints_;
    // By allocation, and by offset in blocks.
    std::unordered_map<ObjectId, std::unordered_map<uint64_t, Block>> memories_;
    uint64_t sum_ = 0;
};

}  // namespace vkreplay::diff

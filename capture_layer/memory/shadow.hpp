// A copy of an allocation's bytes as the layer last saw them, and the comparisons that keep it up to date.
#pragma once

#include <vector>

#include "common/bytes/interval_set.hpp"
#include "common/os/file.hpp"

namespace vkreplay::layer {

// How changed bytes are gathered into runs.
enum class Grain : uint8_t {
    // Only the bytes that differ: the next one may be somebody else's.
    bytes,
    // Whole aligned words of four bytes, and no more.
    words,
    // Aligned to eight bytes, and across short stretches of equal bytes.
    coarse,
};

// Memory to compare with, by the address of the allocation's offset 0.
struct MemorySource {
    const uint8_t* base;
    // Otherwise it is read once, with streaming loads.
    bool cached;
};

// Starts as zeros, and takes memory only where it has changed. Other threads and the device may be writing a
// source: the shadow takes one reading of each byte, and a later write is found by the next comparison.
class Shadow {
  public:
    explicit Shadow(uint64_t size);

    const uint8_t* data() const { return bytes_.data(); }

    // Takes over `range` of the source, and appends the runs that changed.
    void update(MemorySource source, Range range, Grain grain, std::vector<Range>& changed);
    // The same for what the device wrote. Runs that have changed in `proxy` too are left out: the host can
    // only have written them later.
    void update_beneath(const uint8_t* proxy, MemorySource source, Range range, Grain grain,
                        std::vector<Range>& changed);
    // `base` is the address of offset 0, and holds zeros in the range.
    void copy_into(uint8_t* base, Range range) const;

  private:
    template <class Visit>
    void take_changed_blocks(MemorySource source, Range range, const Visit& visit);

    Mapping bytes_;
    // By block. Reading one that was never written would cost a page fault.
    std::vector<bool> written_;
};

}  // namespace vkreplay::layer

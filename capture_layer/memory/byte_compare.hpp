// Finds the bytes of a mapping that differ from its shadow copy.
#pragma once

#include <vector>

#include "common/bytes/interval_set.hpp"

namespace vkreplay::layer {

// memcpy, with streaming loads where the processor has them: plain loads from uncached memory are very slow.
void copy_from_device(uint8_t* to, const uint8_t* from, size_t size);

// How changed bytes are gathered into runs.
enum class Grain {
    // Whole aligned words of four bytes, and no more: what lies between may be the device's.
    words,
    // Aligned to eight bytes, so that no address is split, and across short stretches of equal bytes.
    coarse,
};

// Brings `range` of the shadow up to date, and appends the runs that changed. Both pointers are to offset 0.
void update_shadow(uint8_t* shadow, const uint8_t* mapping, Range range, Grain grain, bool cached,
                   std::vector<Range>& changed);

}  // namespace vkreplay::layer

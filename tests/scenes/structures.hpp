// Acceleration structures for scenes.
#pragma once

#include "tests/scenes/addressed.hpp"

namespace scenes {

// At the start of a buffer of just its size, so that the two may have one address.
struct Structure {
    Structure(const Stage& stage, VkAccelerationStructureTypeKHR type, VkDeviceSize size);

    AddressedBuffer storage;
    Owned<VkAccelerationStructureKHR> handle;
    VkDeviceAddress address;
};

// These wait for the device.

// One triangle around the origin, in the plane z = 0.
Structure triangle_structure(const Stage& stage);
// Instance number N lies at x = 2 N, and has hit record N.
Structure row_of_instances(const Stage& stage, const Structure& bottom, uint32_t count);
// Its size comes from a query, unless one is given.
Structure compacted(const Stage& stage, const Structure& bottom, VkDeviceSize size = 0);

}  // namespace scenes

// Decides for each buffer and image of a device whether its contents can be read, and on which queue.
#pragma once

#include "capture_layer/range/state_keeper.hpp"

namespace vkreplay::layer {

struct PlannedResource {
    ObjectId id;
    // Exactly one of these is set.
    const BufferInfo* buffer = nullptr;
    const ImageInfo* image = nullptr;
    // What is to be restored of it.
    std::vector<Range> bytes;
    std::vector<ResourceStates::Part> parts;
    // Of the family that owns it. Null if no queue can run a transfer.
    const KeptQueue* queue = nullptr;
    // Why its contents cannot be read; null if they can.
    const char* obstacle = nullptr;
};

// The device's queue that can do most, or null if it has none that runs transfers. `families` are its flags.
const KeptQueue* main_queue(const StateKeeper& state, ObjectId device,
                            std::span<const VkQueueFlags> families);

// Buffers, then images. Those whose contents are undefined anyway are left out.
std::vector<PlannedResource> plan_resources(const StateKeeper& state, ObjectId device,
                                            std::span<const VkQueueFlags> families);

// An image in such a layout can be copied from as it is.
inline bool allows_transfers(VkImageLayout layout) {
    return layout == VK_IMAGE_LAYOUT_GENERAL || layout == VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL ||
           layout == VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR;
}

}  // namespace vkreplay::layer

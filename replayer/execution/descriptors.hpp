// What replay remembers of descriptor pools and update templates.
#pragma once

#include <vulkan/vulkan_core.h>

#include <map>
#include <unordered_map>
#include <vector>

#include "format/schema/ids.hpp"

namespace vkreplay::replay {

struct Descriptors {
    using Sizes = std::map<VkDescriptorType, uint64_t>;

    struct Pool {
        VkDescriptorPoolCreateFlags flags = 0;
        // Some drivers hand out more than a pool was made for. Here, the excess comes from these.
        std::vector<VkDescriptorPool> extra;
        // Each set, and the pool that it really came from.
        std::unordered_map<ObjectId, VkDescriptorPool> sets;
    };

    std::unordered_map<ObjectId, Sizes> layouts;
    std::unordered_map<ObjectId, Pool> pools;
    // With offsets and strides of our own, as the program's pointed into its memory.
    std::unordered_map<ObjectId, std::vector<VkDescriptorUpdateTemplateEntry>> templates;
};

}  // namespace vkreplay::replay

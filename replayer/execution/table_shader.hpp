// The shader that copies the four shader binding tables of a trace of rays, and replaces their handles.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <vector>

#include "replayer/planning/ray_plan.hpp"

namespace vkreplay::replay {

struct HandlePair {
    GroupHandle recorded, actual;
};

// The shader's record holds the address of this.
struct TableJob {
    struct Table {
        // Where the copy goes, and how many bytes it may take.
        VkDeviceAddress copy;
        uint32_t room;
        // Byte offsets in a VkTraceRaysIndirectCommand2KHR.
        uint32_t address_at, size_at, stride_at;
    };

    // Of two VkTraceRaysIndirectCommand2KHR: the program's, and one of zeros, which will name the copies.
    VkDeviceAddress given, translated;
    // Of an array of HandlePair.
    VkDeviceAddress pairs;
    uint32_t pair_count;
    // Each record of a copy is padded to a multiple of this.
    uint32_t alignment;
    std::array<Table, 4> tables;
};

// To be launched with any width, and with a height of 4.
std::vector<uint32_t> table_shader();

}  // namespace vkreplay::replay

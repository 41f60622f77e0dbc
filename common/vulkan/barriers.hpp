// The barriers of a VkDependencyInfo, whatever their kind.
#pragma once

#include <vulkan/vulkan_core.h>

#include "common/bytes/bytes.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

// Calls `visit(source, destination)` with the stage masks of each.
template <class Visit>
void for_each_barrier(const VkDependencyInfo& info, const Visit& visit) {
    const auto each = [&](auto barriers) {
        for (const auto& barrier : barriers) visit(barrier.srcStageMask, barrier.dstStageMask);
    };
    each(items(info.pMemoryBarriers, info.memoryBarrierCount));
    each(items(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount));
    each(items(info.pImageMemoryBarriers, info.imageMemoryBarrierCount));
#ifdef VK_KHR_device_address_commands
    if (const auto* ranges = find_link<VkMemoryRangeBarriersInfoKHR>(
            info.pNext, VK_STRUCTURE_TYPE_MEMORY_RANGE_BARRIERS_INFO_KHR))
        each(items(ranges->pMemoryRangeBarriers, ranges->memoryRangeBarrierCount));
#endif
}

}  // namespace vkreplay

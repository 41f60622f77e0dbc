#include "replayer/planning/sparse_plan.hpp"

#include <algorithm>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

bool SparseImagePlan::is_bound_whole(uint64_t recorded_size) const {
    bool whole = false;
    opaque.for_each([&](Range bound) { whole = whole || bound.contains(Range{0, recorded_size}); });
    return whole && tiled_levels == 0;
}

std::optional<VkSparseMemoryBind> in_blocks(VkSparseMemoryBind bind, uint64_t buffer_size, uint64_t block) {
    if (bind.memory == VK_NULL_HANDLE) bind.memoryOffset = 0;
    // The last block is padding beyond the buffer's end, so it may overlap other bytes of the memory.
    if (bind.resourceOffset < buffer_size && bind.size >= buffer_size - bind.resourceOffset)
        bind.size = align_up(buffer_size - bind.resourceOffset, block);
    if (bind.resourceOffset % block != 0 || bind.memoryOffset % block != 0 || bind.size % block != 0)
        return std::nullopt;
    return bind;
}

VkExtent3D level_extent(VkExtent3D extent, uint32_t level) {
    const auto shrunk = [&](uint32_t side) { return level < 32 ? std::max(side >> level, 1U) : 1U; };
    return {shrunk(extent.width), shrunk(extent.height), shrunk(extent.depth)};
}

uint64_t block_count(VkExtent3D extent, VkExtent3D block) {
    const auto along = [](uint64_t side, uint64_t step) { return step != 0 ? (side + step - 1) / step : 1; };
    return along(extent.width, block.width) * along(extent.height, block.height) *
           along(extent.depth, block.depth);
}

uint32_t first_tail_level(const SparseImagePlan& plan, VkExtent3D extent, uint32_t levels, VkExtent3D block,
                          bool aligned) {
    const auto fills = [&](uint32_t side, uint32_t step) {
        return step != 0 && side >= step && (!aligned || side % step == 0);
    };
    uint32_t level = 0;
    for (; level < std::min(levels, 32U); ++level) {
        const VkExtent3D it = level_extent(extent, level);
        if (!fills(it.width, block.width) || !fills(it.height, block.height) || !fills(it.depth, block.depth))
            break;
    }
    return std::max(level, plan.tiled_levels);
}

}  // namespace vkreplay

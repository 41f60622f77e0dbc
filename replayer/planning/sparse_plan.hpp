// What becomes of sparse binds on a device with another block size or another mip tail.
//
// A buffer's binds, and those of an image's blocks of texels, mean the same on any device whose blocks they
// keep to. An image's opaque binds do not: they name bytes of the driver's own layout. They either cover the
// whole image or its mip tail, so replay binds that part of its own image to memory of its own.
#pragma once

#include <vulkan/vulkan_core.h>

#include <optional>

#include "common/bytes/interval_set.hpp"

namespace vkreplay {

// The size of a block with one of the standard shapes.
inline constexpr uint64_t standard_sparse_block = 64 << 10;

// All that a trace binds of one image.
struct SparseImagePlan {
    bool is_bound_whole(uint64_t recorded_size) const;

    // Its metadata is left out.
    IntervalSet opaque;
    // One more than the last mip level that is bound by blocks of texels.
    uint32_t tiled_levels = 0;
};

// Nothing if the bind does not keep to blocks of this size.
std::optional<VkSparseMemoryBind> in_blocks(VkSparseMemoryBind bind, uint64_t buffer_size, uint64_t block);

VkExtent3D level_extent(VkExtent3D extent, uint32_t level);
uint64_t block_count(VkExtent3D extent, VkExtent3D block);

// The first mip level that may have been in the tail on the capture device. `aligned` is its
// residencyAlignedMipSize.
uint32_t first_tail_level(const SparseImagePlan& plan, VkExtent3D extent, uint32_t levels, VkExtent3D block,
                          bool aligned);

}  // namespace vkreplay

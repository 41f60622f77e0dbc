// The members of Memory that turn a trace's sparse binds into this device's: see sparse_plan.hpp.
#include <algorithm>

#include "common/text/text.hpp"
#include "replayer/driver.hpp"
#include "replayer/execution/memory.hpp"

namespace vkreplay::replay {

namespace {

std::vector<VkSparseImageMemoryRequirements> sparse_layout_of(const DeviceAccess& device, VkImage image) {
    uint32_t count = 0;
    (*device.vk)(args::vkGetImageSparseMemoryRequirements{device.handle, image, &count, nullptr});
    std::vector<VkSparseImageMemoryRequirements> all(count);
    if (count != 0)
        (*device.vk)(args::vkGetImageSparseMemoryRequirements{device.handle, image, &count, all.data()});
    return all;
}

}  // namespace

struct Memory::SparseBinds {
    template <class Info, class Handle, class Bind>
    void add(std::vector<Info>& to, Handle resource, const std::vector<Bind>& binds) {
        if (!binds.empty())
            to.push_back(
                {resource, static_cast<uint32_t>(binds.size()), arena.copy(binds.data(), binds.size())});
    }

    Arena& arena;
    std::vector<VkSparseBufferMemoryBindInfo> buffers;
    std::vector<VkSparseImageOpaqueMemoryBindInfo> opaque;
    std::vector<VkSparseImageMemoryBindInfo> blocks;
};

VkDeviceMemory Memory::sparse_backing(const Resource& resource, const Needs& needs, VkDeviceMemory recorded) {
    const auto allocation = allocations_.find(plan_.shared.origin_of(id_of(recorded)));
    if (allocation == allocations_.end() || allocation->second->segments.empty()) return VK_NULL_HANDLE;
    Segment& segment = allocation->second->segments.begin()->second;
    if (!segment.home())
        segment.settle(blocks_.take(request_for(*allocation->second, segment, resource, needs)));
    if ((needs.memoryTypeBits >> segment.home().block->type & 1U) == 0) {
        throw Unsupported(fmt::format("the sparse resources in memory {} need different memory types here",
                                      id_of(recorded)));
    }
    return segment.home().block->handle;
}

// The driver's version may differ, and with it the layout.
bool Memory::is_laid_out_as_recorded(const Resource& image, const Needs& needs) const {
    return options_.same_device && (needs.size == image.size || image.size == 0);
}

void Memory::bind_buffer_blocks(const VkSparseBufferMemoryBindInfo& recorded, SparseBinds& out) {
    const auto found = resources_.find(id_of(recorded.buffer));
    if (found == resources_.end() || found->second.buffer == VK_NULL_HANDLE) return;
    const Resource& buffer = found->second;
    const Needs needs = needs_of(buffer, 0);
    std::vector<VkSparseMemoryBind> binds;
    for (const VkSparseMemoryBind& given : items(recorded.pBinds, recorded.bindCount)) {
        const std::optional<VkSparseMemoryBind> bind = in_blocks(given, buffer.size, needs.alignment);
        if (!bind && !options_.same_device) {
            throw Unsupported(
                fmt::format("the binds of sparse buffer {} do not keep to its blocks of {} bytes",
                            id_of(recorded.buffer), needs.alignment));
        }
        binds.push_back(options_.same_device ? given : bind.value_or(given));
        binds.back().memory = sparse_backing(buffer, needs, given.memory);
    }
    out.add(out.buffers, buffer.buffer, binds);
}

void Memory::bind_image_blocks(const VkSparseImageMemoryBindInfo& recorded, SparseBinds& out) {
    const auto found = resources_.find(id_of(recorded.image));
    if (found == resources_.end() || found->second.image == VK_NULL_HANDLE) return;
    Resource& image = found->second;
    const Needs needs = needs_of(image, 0);
    const std::vector<VkSparseImageMemoryRequirements> layout = sparse_layout_of(device_, image.image);
    const bool as_recorded = is_laid_out_as_recorded(image, needs);
    std::vector<VkSparseImageMemoryBind> binds;
    for (const VkSparseImageMemoryBind& given : items(recorded.pBinds, recorded.bindCount)) {
        const bool in_tail = std::any_of(layout.begin(), layout.end(), [&](const auto& it) {
            return (it.formatProperties.aspectMask & given.subresource.aspectMask) != 0 &&
                   given.subresource.mipLevel >= it.imageMipTailFirstLod;
        });
        if (as_recorded || !in_tail) {
            binds.emplace_back(given).memory = sparse_backing(image, needs, given.memory);
        } else if (given.memory != VK_NULL_HANDLE) {
            options_.warn(
                "this device keeps more mip levels in the tail of a sparse image, where all of "
                "them are resident at once");
        }
    }
    out.add(out.blocks, image.image, binds);
    if (!as_recorded) bind_own_memory(id_of(recorded.image), image, needs, out);
}

void Memory::bind_image_bytes(const VkSparseImageOpaqueMemoryBindInfo& recorded, SparseBinds& out) {
    const auto found = resources_.find(id_of(recorded.image));
    if (found == resources_.end() || found->second.image == VK_NULL_HANDLE) return;
    Resource& image = found->second;
    const Needs needs = needs_of(image, 0);
    const bool as_recorded = is_laid_out_as_recorded(image, needs);
    std::vector<VkSparseMemoryBind> binds;
    for (const VkSparseMemoryBind& given : items(recorded.pBinds, recorded.bindCount)) {
        if (as_recorded) {
            binds.emplace_back(given).memory = sparse_backing(image, needs, given.memory);
        } else if (given.memory == VK_NULL_HANDLE &&
                   (image.info.flags & VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT) != 0) {
            options_.warn("what an opaque bind takes from a sparse image stays resident on this device");
        }
    }
    out.add(out.opaque, image.image, binds);
    if (!as_recorded) bind_own_memory(id_of(recorded.image), image, needs, out);
}

// Once for each image: binds all of it, or its mip tail and the levels that were in the recorded one.
void Memory::bind_own_memory(ObjectId id, Resource& image, const Needs& needs, SparseBinds& out) {
    if (std::exchange(image.bound, true)) return;
    const SparseImagePlan& plan = plan_.of_sparse_image(id);
    const VkImageCreateInfo& info = image.info;
    const auto take = [&](uint64_t size) -> const Placement& {
        return image.planes.emplace_back(place_apart({size, needs.alignment, needs.memoryTypeBits}));
    };
    std::vector<VkSparseMemoryBind> bytes;
    std::vector<VkSparseImageMemoryBind> blocks;
    const auto bind_bytes = [&](uint64_t offset, uint64_t size, VkSparseMemoryBindFlags flags) {
        const Placement& place = take(size);
        bytes.push_back({offset, size, place.block->handle, place.offset, flags});
    };
    const bool whole =
        (info.flags & VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT) == 0 || plan.is_bound_whole(image.size);
    if (whole) bind_bytes(0, needs.size, 0);
    for (const VkSparseImageMemoryRequirements& it : sparse_layout_of(device_, image.image)) {
        const VkSparseImageFormatProperties& format = it.formatProperties;
        const bool metadata = (format.aspectMask & VK_IMAGE_ASPECT_METADATA_BIT) != 0;
        const bool wanted =
            plan.opaque.overlaps({0, UINT64_MAX}) || plan.tiled_levels > it.imageMipTailFirstLod;
        if (!metadata && (whole || !wanted)) continue;
        const bool has_tail =
            it.imageMipTailSize != 0 && (metadata || it.imageMipTailFirstLod < info.mipLevels);
        const bool one_tail = (format.flags & VK_SPARSE_IMAGE_FORMAT_SINGLE_MIPTAIL_BIT) != 0;
        const uint32_t first = first_tail_level(plan, info.extent, info.mipLevels, format.imageGranularity,
                                                options_.recorded_aligned_mips);
        const uint32_t end = metadata ? 0 : std::min({it.imageMipTailFirstLod, info.mipLevels, 32U});
        for (uint32_t layer = 0; layer < info.arrayLayers; ++layer) {
            if (has_tail && (layer == 0 || !one_tail)) {
                bind_bytes(it.imageMipTailOffset + layer * it.imageMipTailStride, it.imageMipTailSize,
                           metadata ? VkSparseMemoryBindFlags{VK_SPARSE_MEMORY_BIND_METADATA_BIT} : 0);
            }
            for (uint32_t level = first; level < end; ++level) {
                const VkExtent3D extent = level_extent(info.extent, level);
                const Placement& place = take(block_count(extent, format.imageGranularity) *
                                              std::max(needs.alignment, standard_sparse_block));
                blocks.push_back(
                    {{format.aspectMask, level, layer}, {}, extent, place.block->handle, place.offset});
            }
        }
    }
    out.add(out.opaque, image.image, bytes);
    out.add(out.blocks, image.image, blocks);
}

void Memory::bind_sparsely(const VkBindSparseInfo& recorded, VkBindSparseInfo& info, Arena& arena) {
    SparseBinds out{arena};
    for (const auto& binds : items(recorded.pBufferBinds, recorded.bufferBindCount))
        bind_buffer_blocks(binds, out);
    for (const auto& binds : items(recorded.pImageOpaqueBinds, recorded.imageOpaqueBindCount))
        bind_image_bytes(binds, out);
    for (const auto& binds : items(recorded.pImageBinds, recorded.imageBindCount))
        bind_image_blocks(binds, out);
    const auto give = [&](const auto& all, uint32_t& count, auto& first) {
        count = static_cast<uint32_t>(all.size());
        first = arena.copy(all.data(), all.size());
    };
    give(out.buffers, info.bufferBindCount, info.pBufferBinds);
    give(out.opaque, info.imageOpaqueBindCount, info.pImageOpaqueBinds);
    give(out.blocks, info.imageBindCount, info.pImageBinds);
}

}  // namespace vkreplay::replay

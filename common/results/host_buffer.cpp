#include "common/results/host_buffer.hpp"

#include <bit>

namespace vkreplay {

std::optional<uint32_t> find_memory_type(const VkPhysicalDeviceMemoryProperties& memory, uint32_t allowed,
                                         VkMemoryPropertyFlags required, VkMemoryPropertyFlags preferred) {
    // These need features or uses of their own.
    constexpr VkMemoryPropertyFlags special = VK_MEMORY_PROPERTY_PROTECTED_BIT |
                                              VK_MEMORY_PROPERTY_DEVICE_COHERENT_BIT_AMD |
                                              VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT;
    std::optional<uint32_t> best;
    int best_score = -1;
    for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
        const VkMemoryPropertyFlags flags = memory.memoryTypes[type].propertyFlags;
        if ((allowed >> type & 1) == 0 || (flags & required) != required ||
            (flags & special & ~required) != 0)
            continue;
        // Drivers list plainer types first, so the first of equals spares scarce heaps.
        if (const int score = std::popcount(flags & preferred); score > best_score) {
            best = type;
            best_score = score;
        }
    }
    return best;
}

HostBuffer::HostBuffer(const DeviceAccess& device, VkDeviceSize size) : device_(device), size_(size) {
    const Dispatch& vk = *device.vk;
    try {
        const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size,
                                      VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
        vk.check(args::vkCreateBuffer{device.handle, &info, nullptr, &buffer_});
        VkMemoryRequirements needs{};
        vk(args::vkGetBufferMemoryRequirements{device.handle, buffer_, &needs});
        const auto type =
            find_memory_type(device.memory, needs.memoryTypeBits,
                             VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT,
                             VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
        if (!type) throw VulkanError("the search for host-coherent memory", VK_ERROR_OUT_OF_DEVICE_MEMORY);
        const VkMemoryAllocateInfo allocation{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr,
                                              std::max(needs.size, size), *type};
        vk.check(args::vkAllocateMemory{device.handle, &allocation, nullptr, &memory_});
        vk.check(args::vkBindBufferMemory{device.handle, buffer_, memory_, 0});
        vk.check(args::vkMapMemory{device.handle, memory_, 0, size, 0, reinterpret_cast<void**>(&data_)});
    } catch (...) {
        release();
        throw;
    }
}

void HostBuffer::release() {
    const Dispatch& vk = *device_.vk;
    if (data_ != nullptr) vk(args::vkUnmapMemory{device_.handle, memory_});
    vk(args::vkDestroyBuffer{device_.handle, buffer_, nullptr});
    vk(args::vkFreeMemory{device_.handle, memory_, nullptr});
}

void barrier_to_transfer(const Dispatch& vk, VkCommandBuffer buffer, VkPipelineStageFlags from) {
    const VkMemoryBarrier barrier{
        VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
        VK_ACCESS_TRANSFER_READ_BIT | VK_ACCESS_TRANSFER_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    vk(args::vkCmdPipelineBarrier{buffer, from, VK_PIPELINE_STAGE_TRANSFER_BIT | VK_PIPELINE_STAGE_HOST_BIT,
                                  0, 1, &barrier});
}

}  // namespace vkreplay

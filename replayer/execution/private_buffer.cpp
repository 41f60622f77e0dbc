#include "replayer/execution/private_buffer.hpp"

#include "format/schema/errors.hpp"
#include "replayer/execution/device.hpp"

namespace vkreplay::replay {

PrivateBuffer::PrivateBuffer(Device& device, const Request& request)
    : size(std::max(request.size, alignment)), device_(device.access) {
    if (!device.features.contains("bufferDeviceAddress"))
        throw Unsupported("the trace uses device addresses without the feature bufferDeviceAddress");
    std::vector<uint32_t> families;
    families.reserve(device.queues.size());
    for (const auto& [family, queues] : device.queues) families.push_back(family);
    const uint64_t usage = request.usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    VkBufferCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
        .size = size,
        .usage = static_cast<uint32_t>(usage),
        .sharingMode = families.size() > 1 ? VK_SHARING_MODE_CONCURRENT : VK_SHARING_MODE_EXCLUSIVE,
        .queueFamilyIndexCount = static_cast<uint32_t>(families.size()),
        .pQueueFamilyIndices = families.data()};
#ifdef VK_KHR_maintenance5
    const VkBufferUsageFlags2CreateInfoKHR wide{VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR,
                                                nullptr, usage};
    if (usage > INT32_MAX) {
        info.pNext = &wide;
        info.usage = 0;
    }
#endif
    device.vk.check(args::vkCreateBuffer{device.handle, &info, nullptr, &handle});
    BlockRequest block{.host_access = request.host_access, .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    device.vk(args::vkGetBufferMemoryRequirements{device.handle, handle, &block.needs});
    block.needs.alignment = std::max(block.needs.alignment, alignment);
    block.needs.memoryTypeBits &= request.memory_types;
    place_ = device.memory.take_apart(block);
    device.vk.check(args::vkBindBufferMemory{device.handle, handle, place_.block->handle, place_.offset});
    const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, handle};
    address = device.vk(args::vkGetBufferDeviceAddress{device.handle, &question});
}

PrivateBuffer::~PrivateBuffer() {
    (*device_.vk)(args::vkDestroyBuffer{device_.handle, handle, nullptr});
}

VkDeviceAddress PrivateBuffers::scratch(Device& device, uint64_t size, uint64_t usage) {
    const PrivateBuffer*& room = scratch_[usage];
    if (room == nullptr || room->size < size) {
        // Doubling keeps all the outgrown ones smaller than the last.
        const uint64_t grown = std::max(size, room != nullptr ? 2 * room->size : 0);
        room = &keep(std::make_shared<PrivateBuffer>(device, PrivateBuffer::Request{grown, usage}));
    }
    return room->address;
}

void full_barrier(const Device& device, VkCommandBuffer commands) {
    const VkMemoryBarrier all{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                              VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    device.vk(args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1, &all, 0, nullptr, 0,
                                         nullptr});
}

}  // namespace vkreplay::replay

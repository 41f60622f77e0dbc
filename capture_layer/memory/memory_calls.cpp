// The calls that allocate, map and bind memory, and that make buffers and images.
#include "capture_layer/hooks.hpp"
#include "common/vulkan/resources.hpp"

namespace vkreplay::layer {

namespace {

void allocated(Invocation& call, const args::vkAllocateMemory& arguments) {
    Device& device = *call.device;
    const VkMemoryAllocateInfo& info = *arguments.pAllocateInfo;
    if (info.memoryTypeIndex >= device.access.memory.memoryTypeCount) return;
    const VkMemoryPropertyFlags flags = device.access.memory.memoryTypes[info.memoryTypeIndex].propertyFlags;
    if ((flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0) return;
    VkDeviceMemory memory = *arguments.pMemory;
    void* bytes = nullptr;
    if (device.vk(args::vkMapMemory{arguments.device, memory, 0, info.allocationSize, 0, &bytes}) ==
        VK_SUCCESS) {
        scrub(static_cast<uint8_t*>(bytes), info.allocationSize);
        const VkMappedMemoryRange all{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, memory, 0,
                                      VK_WHOLE_SIZE};
        if ((flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) == 0)
            device.vk(args::vkFlushMappedMemoryRanges{arguments.device, 1, &all});
        device.vk(args::vkUnmapMemory{arguments.device, memory});
    }
    const std::lock_guard lock(device.mutex);
    device.memory.add(memory, info.allocationSize, flags);
}

void mapped(Invocation& call, VkDeviceMemory memory, uint64_t offset, uint64_t size, void* address) {
    const std::lock_guard lock(call.device->mutex);
    if (const auto allocation = call.device->memory.find(memory)) {
        call.device->memory.map(*allocation, Range::sized(offset, size) & allocation->whole(), address);
    }
}

void record_range(Invocation& call, Allocation& allocation, Range range) {
    call.device->flights.settle_finished(*call.thread);
    call.device->memory.record_writes(*call.thread, allocation, range, call.device->flights.running_writes());
}

void unmapping(Invocation& call, VkDeviceMemory memory) {
    const std::lock_guard lock(call.device->mutex);
    const auto allocation = call.device->memory.find(memory);
    if (!allocation) return;
    record_range(call, *allocation, allocation->whole());
    call.device->memory.unmap(*allocation);
}

void bound(Invocation& call, bool is_image, uint64_t handle, VkDeviceMemory memory, uint64_t offset) {
    const std::lock_guard lock(call.device->mutex);
    call.device->writes.bind(is_image, handle, memory, offset);
}

void buffer_created(Invocation& call, const args::vkCreateBuffer& arguments) {
    constexpr uint64_t by_address =
        VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR;
    const std::lock_guard lock(call.device->mutex);
    call.device->writes.add_buffer(*arguments.pBuffer, arguments.pCreateInfo->size,
                                   (buffer_usage(*arguments.pCreateInfo) & by_address) != 0);
}

// A replay on another device needs the image's size and row pitches to move the host's writes.
void image_created(Invocation& call, const args::vkCreateImage& arguments) {
    const VkImageCreateInfo& info = *arguments.pCreateInfo;
    Device& device = *call.device;
    VkImage image = *arguments.pImage;
    VkMemoryRequirements needs{};
    if ((info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0)
        device.vk(args::vkGetImageMemoryRequirements{arguments.device, image, &needs});
    const bool linear = info.tiling == VK_IMAGE_TILING_LINEAR;
    std::vector<SubresourceLayout> layouts;
    for (const VkImageAspectFlags aspect :
         linear ? aspects_of(info.format) : std::vector<VkImageAspectFlags>()) {
        for (uint32_t level = 0; level < info.mipLevels; ++level) {
            for (uint32_t layer = 0; layer < info.arrayLayers; ++layer) {
                SubresourceLayout& entry = layouts.emplace_back(SubresourceLayout{{aspect, level, layer}});
                device.vk(args::vkGetImageSubresourceLayout{arguments.device, image, &entry.subresource,
                                                            &entry.layout});
            }
        }
    }
    call.thread->note(
        args::ImageDescription{image, needs.size, static_cast<uint32_t>(layouts.size()), layouts.data()},
        device.number);
    constexpr VkImageUsageFlags rendering = VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT |
                                            VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    const std::lock_guard lock(device.mutex);
    device.writes.add_image(image, needs.size, linear, (info.usage & rendering) != 0);
}

}  // namespace

void add_memory_hooks(Hooks& hooks) {
    hooks.after.add<args::vkAllocateMemory>(
        [](Invocation& call, auto& arguments) { allocated(call, arguments); });
    hooks.before.add<args::vkFreeMemory>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->memory.remove(arguments.memory);
    });
    hooks.after.add<args::vkMapMemory>([](Invocation& call, auto& arguments) {
        mapped(call, arguments.memory, arguments.offset, arguments.size, *arguments.ppData);
    });
    hooks.before.add<args::vkUnmapMemory>(
        [](Invocation& call, auto& arguments) { unmapping(call, arguments.memory); });
#ifdef VK_KHR_map_memory2
    hooks.after.add<args::vkMapMemory2KHR>([](Invocation& call, auto& arguments) {
        const auto& info = *arguments.pMemoryMapInfo;
        mapped(call, info.memory, info.offset, info.size, *arguments.ppData);
    });
    hooks.before.add<args::vkUnmapMemory2KHR>(
        [](Invocation& call, auto& arguments) { unmapping(call, arguments.pMemoryUnmapInfo->memory); });
#endif
    hooks.before.add<args::vkFlushMappedMemoryRanges>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (const VkMappedMemoryRange& range : items(arguments.pMemoryRanges, arguments.memoryRangeCount)) {
            const auto allocation = call.device->memory.find(range.memory);
            if (allocation) record_range(call, *allocation, Range::sized(range.offset, range.size));
        }
    });
    hooks.after.add<args::vkInvalidateMappedMemoryRanges>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (const VkMappedMemoryRange& range : items(arguments.pMemoryRanges, arguments.memoryRangeCount)) {
            const auto allocation = call.device->memory.find(range.memory);
            if (allocation) allocation->invalidate(Range::sized(range.offset, range.size));
        }
    });

    hooks.after.add<args::vkCreateBuffer>(
        [](Invocation& call, auto& arguments) { buffer_created(call, arguments); });
    hooks.stored.add<args::vkCreateImage>(
        [](Invocation& call, auto& arguments) { image_created(call, arguments); });
    hooks.before.add<args::vkDestroyBuffer>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.remove(false, bits_of(arguments.buffer));
    });
    hooks.before.add<args::vkDestroyImage>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->writes.remove(true, bits_of(arguments.image));
    });
    hooks.after.add<args::vkBindBufferMemory>([](Invocation& call, auto& arguments) {
        bound(call, false, bits_of(arguments.buffer), arguments.memory, arguments.memoryOffset);
    });
    hooks.after.add<args::vkBindImageMemory>([](Invocation& call, auto& arguments) {
        bound(call, true, bits_of(arguments.image), arguments.memory, arguments.memoryOffset);
    });
    hooks.after.add<args::vkBindBufferMemory2>([](Invocation& call, auto& arguments) {
        for (const auto& info : items(arguments.pBindInfos, arguments.bindInfoCount)) {
            bound(call, false, bits_of(info.buffer), info.memory, info.memoryOffset);
        }
    });
    hooks.after.add<args::vkBindImageMemory2>([](Invocation& call, auto& arguments) {
        for (const auto& info : items(arguments.pBindInfos, arguments.bindInfoCount)) {
            bound(call, true, bits_of(info.image), info.memory, info.memoryOffset);
        }
    });
}

}  // namespace vkreplay::layer

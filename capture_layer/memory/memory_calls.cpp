// The calls that allocate, map and bind memory, and that make buffers and images.
#include "capture_layer/hooks.hpp"
#include "common/vulkan/external_handles.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

void allocated(Invocation& call, const args::vkAllocateMemory& arguments) {
    Device& device = *call.device;
    const VkMemoryAllocateInfo& info = *arguments.pAllocateInfo;
    const uint32_t type = info.memoryTypeIndex;
    if (type >= device.access.memory.memoryTypeCount) return;
    const auto* pages = find_link<VkImportMemoryHostPointerInfoEXT>(
        info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT);
    if (pages != nullptr && pages->handleType != 0) {
        const std::lock_guard lock(device.mutex);
        return device.memory.import_pages(*arguments.pMemory, type, info.allocationSize, *pages);
    }
    if ((device.access.memory.memoryTypes[type].propertyFlags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0)
        return;
    const bool imported = find_memory_import(info) != nullptr;
    const auto* exported =
        find_link<VkExportMemoryAllocateInfo>(info.pNext, VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO);
    const auto* dedicated = find_link<VkMemoryDedicatedAllocateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
    const std::lock_guard lock(device.mutex);
    if (!imported && (dedicated == nullptr || !device.writes.is_opaque(dedicated->image)))
        device.memory.clear(*arguments.pMemory, type, info.allocationSize);
    device.memory.add(*arguments.pMemory, type, info.allocationSize,
                      imported || (exported != nullptr && exported->handleTypes != 0));
}

void forward_whole_map(Invocation& call, args::vkMapMemory& arguments, uint64_t size) {
    args::vkMapMemory changed = arguments;
    changed.offset = 0;
    changed.size = size;
    call.forward(&changed);
    arguments.result = changed.result;
}

#ifdef VK_KHR_map_memory2
// The only flag, and the only link, place the mapping.
void forward_whole_map(Invocation& call, args::vkMapMemory2KHR& arguments, uint64_t size) {
    const VkMemoryMapInfoKHR info{.sType = VK_STRUCTURE_TYPE_MEMORY_MAP_INFO_KHR,
                                  .memory = arguments.pMemoryMapInfo->memory,
                                  .size = size};
    args::vkMapMemory2KHR changed = arguments;
    changed.pMemoryMapInfo = &info;
    call.forward(&changed);
    arguments.result = changed.result;
}
#endif

// `place` is the address that the program has chosen, or null. Beneath a proxy the driver maps the whole
// allocation, so that any atom of it can be flushed.
template <class Args>
void map_memory(Invocation& call, Args& arguments, VkDeviceMemory memory, Range range, void* place) {
    Device& device = *call.device;
    const std::lock_guard lock(device.mutex);
    const auto allocation = device.memory.find(memory);
    if (!allocation || allocation->is_host_import()) return;
    range = range & allocation->whole();
    if (range.empty()) return;
    device.memory.unmap(*allocation);
    device.flights.settle_finished(*call.thread);
    allocation->prepare_map(range, place);
    const bool whole = allocation->has_proxy();
    whole ? forward_whole_map(call, arguments, allocation->whole().end) : call.forward();
    if (arguments.result != VK_SUCCESS) return allocation->unmap(place != nullptr);
    *arguments.ppData = device.memory.map(
        *allocation, range, static_cast<uint8_t*>(*arguments.ppData) - (whole ? 0 : range.begin));
    device.flights.show_unfinished(*call.thread, allocation.get(), range);
    device.flights.store_readbacks(*call.thread);
    device.flights.watch_markers();
}

void unmapping(Invocation& call, VkDeviceMemory memory, bool reserve) {
    const std::lock_guard lock(call.device->mutex);
    const auto allocation = call.device->memory.find(memory);
    if (!allocation) return;
    call.device->flights.publish(*call.thread, *allocation, allocation->whole());
    if (allocation->has_proxy()) call.kept = allocation;
    if (!allocation->is_host_import()) call.device->memory.unmap(*allocation, reserve);
}

#ifdef VK_KHR_map_memory2
void* chosen_place([[maybe_unused]] const VkMemoryMapInfoKHR& info) {
#ifdef VK_EXT_map_memory_placed
    const auto* placed =
        find_link<VkMemoryMapPlacedInfoEXT>(info.pNext, VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT);
    if (placed != nullptr && (info.flags & VK_MEMORY_MAP_PLACED_BIT_EXT) != 0) return placed->pPlacedAddress;
#endif
    return nullptr;
}

void add_map2_hooks(Hooks& hooks) {
    hooks.forward.add<args::vkMapMemory2KHR>([](Invocation& call, auto& arguments) {
        const VkMemoryMapInfoKHR& info = *arguments.pMemoryMapInfo;
        map_memory(call, arguments, info.memory, Range::sized(info.offset, info.size), chosen_place(info));
    });
    // The only flag keeps the addresses reserved. The driver's own mapping beneath a proxy must not be.
    hooks.before.add<args::vkUnmapMemory2KHR>([](Invocation& call, auto& arguments) {
        unmapping(call, arguments.pMemoryUnmapInfo->memory, arguments.pMemoryUnmapInfo->flags != 0);
    });
    hooks.forward.add<args::vkUnmapMemory2KHR>([](Invocation& call, auto& arguments) {
        if (!call.kept) return;
        VkMemoryUnmapInfoKHR info = *arguments.pMemoryUnmapInfo;
        info.flags = 0;
        args::vkUnmapMemory2KHR changed = arguments;
        changed.pMemoryUnmapInfo = &info;
        call.forward(&changed);
        arguments.result = changed.result;
    });
}
#endif

void bound(Invocation& call, bool is_image, uint64_t handle, VkDeviceMemory memory, uint64_t offset) {
    const std::lock_guard lock(call.device->mutex);
    call.device->writes.bind(is_image, handle, memory, offset);
}

// An acceleration structure's address leads into its buffer, whose own address may never be asked for.
void buffer_created(Invocation& call, const args::vkCreateBuffer& arguments) {
    const VkBufferCreateInfo& info = *arguments.pCreateInfo;
    const bool addressed = (buffer_usage(info) & VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR) != 0;
    const std::lock_guard lock(call.device->mutex);
    call.device->writes.add(false, bits_of(*arguments.pBuffer), {.size = info.size, .addressed = addressed});
}

void sparse_bound(Invocation& call, const VkBindSparseInfo& info) {
    DeviceWrites& writes = call.device->writes;
    const auto add_ranges = [&](bool is_image, uint64_t handle, const auto& binds) {
        for (const VkSparseMemoryBind& bind : items(binds.pBinds, binds.bindCount))
            writes.bind_part(is_image, handle, bind.memory, Range::sized(bind.memoryOffset, bind.size));
    };
    for (const auto& binds : items(info.pBufferBinds, info.bufferBindCount))
        add_ranges(false, bits_of(binds.buffer), binds);
    for (const auto& binds : items(info.pImageOpaqueBinds, info.imageOpaqueBindCount))
        add_ranges(true, bits_of(binds.image), binds);
}

bool has_linear_modifier(const Device& device, VkImage image) {
    constexpr uint64_t linear_modifier = 0;
    VkImageDrmFormatModifierPropertiesEXT chosen{VK_STRUCTURE_TYPE_IMAGE_DRM_FORMAT_MODIFIER_PROPERTIES_EXT};
    return device.vk.has<args::vkGetImageDrmFormatModifierPropertiesEXT>() &&
           device.vk(args::vkGetImageDrmFormatModifierPropertiesEXT{device.access.handle, image, &chosen}) ==
               VK_SUCCESS &&
           chosen.drmFormatModifier == linear_modifier;
}

// Empty unless the image is linear, by its tiling or by its modifier.
std::vector<SubresourceLayout> linear_layouts(const Device& device, VkImage image,
                                              const VkImageCreateInfo& info) {
    const bool modified = info.tiling == VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT;
    if (modified ? !has_linear_modifier(device, image) : info.tiling != VK_IMAGE_TILING_LINEAR) return {};
    std::vector<SubresourceLayout> layouts;
    // The linear modifier has a memory plane for each plane of the format.
    VkImageAspectFlags memory_plane = VK_IMAGE_ASPECT_MEMORY_PLANE_0_BIT_EXT;
    for (const VkImageAspectFlags aspect : aspects_of(info.format)) {
        for (uint32_t level = 0; level < info.mipLevels; ++level) {
            for (uint32_t layer = 0; layer < info.arrayLayers; ++layer) {
                SubresourceLayout& entry = layouts.emplace_back(SubresourceLayout{{aspect, level, layer}});
                const VkImageSubresource asked{modified ? memory_plane : aspect, level, layer};
                device.vk(
                    args::vkGetImageSubresourceLayout{device.access.handle, image, &asked, &entry.layout});
            }
        }
        memory_plane <<= 1U;
    }
    return layouts;
}

// A replay on another device needs the image's size and row pitches to move the host's writes.
void image_created(Invocation& call, const args::vkCreateImage& arguments) {
    const VkImageCreateInfo& info = *arguments.pCreateInfo;
    Device& device = *call.device;
    VkImage image = *arguments.pImage;
    VkMemoryRequirements needs{};
    if ((info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0)
        device.vk(args::vkGetImageMemoryRequirements{arguments.device, image, &needs});
    const std::vector<SubresourceLayout> layouts = linear_layouts(device, image, info);
    call.thread->note(
        args::ImageDescription{image, needs.size, static_cast<uint32_t>(layouts.size()), layouts.data()},
        device.number);
    constexpr VkImageUsageFlags by_transfers_alone =
        VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_SAMPLED_BIT |
        VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT;
    VkImageUsageFlags usage = info.usage & ~by_transfers_alone;
#ifdef VK_EXT_host_image_copy
    usage &= ~VkImageUsageFlags{VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT};
#endif
    const std::lock_guard lock(device.mutex);
    device.writes.add(true, bits_of(image),
                      {.size = needs.size, .opaque = layouts.empty(), .rendered_to = usage != 0});
}

void image_bound(Invocation& call, const VkBindImageMemoryInfo& info) {
    const auto* plane =
        find_link<VkBindImagePlaneMemoryInfo>(info.pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO);
    if (plane == nullptr) return bound(call, true, bits_of(info.image), info.memory, info.memoryOffset);
    Device& device = *call.device;
    const VkImagePlaneMemoryRequirementsInfo which{VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO,
                                                   nullptr, plane->planeAspect};
    const VkImageMemoryRequirementsInfo2 question{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2, &which,
                                                  info.image};
    VkMemoryRequirements2 needs{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
    device.vk(args::vkGetImageMemoryRequirements2{device.access.handle, &question, &needs});
    const std::lock_guard lock(device.mutex);
    device.writes.bind_part(true, bits_of(info.image), info.memory,
                            Range::sized(info.memoryOffset, needs.memoryRequirements.size));
}

}  // namespace

void add_memory_hooks(Hooks& hooks) {
    hooks.after.add<args::vkAllocateMemory>(
        [](Invocation& call, auto& arguments) { allocated(call, arguments); });
    hooks.before.add<args::vkFreeMemory>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->memory.remove(arguments.memory);
    });
    hooks.forward.add<args::vkMapMemory>([](Invocation& call, auto& arguments) {
        map_memory(call, arguments, arguments.memory, Range::sized(arguments.offset, arguments.size),
                   nullptr);
    });
    hooks.before.add<args::vkUnmapMemory>(
        [](Invocation& call, auto& arguments) { unmapping(call, arguments.memory, false); });
#ifdef VK_KHR_map_memory2
    add_map2_hooks(hooks);
#endif
    hooks.before.add<args::vkFlushMappedMemoryRanges>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (const VkMappedMemoryRange& range : items(arguments.pMemoryRanges, arguments.memoryRangeCount)) {
            const auto allocation = call.device->memory.find(range.memory);
            if (allocation)
                call.device->flights.publish(*call.thread, *allocation,
                                             Range::sized(range.offset, range.size));
        }
    });
    hooks.after.add<args::vkInvalidateMappedMemoryRanges>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (const VkMappedMemoryRange& range : items(arguments.pMemoryRanges, arguments.memoryRangeCount)) {
            const auto allocation = call.device->memory.find(range.memory);
            if (!allocation) continue;
            const Range bytes = Range::sized(range.offset, range.size);
            call.device->flights.show_unfinished(*call.thread, allocation.get(), bytes);
            allocation->note_invalidation(bytes);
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
            image_bound(call, info);
        }
    });
    hooks.after.add<args::vkQueueBindSparse>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        for (const auto& info : items(arguments.pBindInfo, arguments.bindInfoCount)) sparse_bound(call, info);
    });
    hooks.after.add<args::vkGetBufferDeviceAddress>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        if (call.device->writes.give_address(arguments.pInfo->buffer))
            call.device->flights.extend_to(arguments.pInfo->buffer);
    });
}

}  // namespace vkreplay::layer

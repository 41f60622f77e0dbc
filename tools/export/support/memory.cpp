// Places buffers and images by this device's own requirements.
//
// Each allocation of the program gets one here when its first buffer is bound, and buffers go at their
// recorded offsets, which keeps aliases. A buffer that cannot, and a linear image, gets memory of its own, to
// which the host's writes are copied. Such a buffer hands its bytes back when it is destroyed. Other images
// simply get memory of their own.
#include <cstdlib>
#include <cstring>
#include <map>
#include <vector>

#include "internal.hpp"

namespace {

struct Block {
    VkDeviceMemory handle = VK_NULL_HANDLE;
    VkDeviceSize size = 0;
    uint32_t type = 0;
    // Null unless the host writes to it.
    uint8_t* data = nullptr;
};

struct Resource {
    // Where it lay in the program's memory. A buffer is one row.
    Rows rows{};
    Memory* memory = nullptr;
    // If it has memory of its own: that, and where its rows are there.
    Block own;
    VkDeviceSize offset = 0, pitch = 0;

    VkDeviceSize end() const { return rows.offset + rows.pitch * (rows.count - 1) + rows.bytes; }
};

// By handle.
std::map<void*, Resource> resources;

Block allocate(const VkMemoryRequirements& needs, Access access, const void* chain = nullptr) {
    VkPhysicalDeviceMemoryProperties offered{};
    vkGetPhysicalDeviceMemoryProperties(physical_device, &offered);
    constexpr VkMemoryPropertyFlags local = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
    constexpr VkMemoryPropertyFlags mapped =
        VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    constexpr VkMemoryPropertyFlags ordinary = local | mapped | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    const bool visible = access == host_visible;
    for (const VkMemoryPropertyFlags wanted : {visible ? mapped : local, visible ? mapped : 0}) {
        for (uint32_t type = 0; type < offered.memoryTypeCount; ++type) {
            const VkMemoryPropertyFlags flags = offered.memoryTypes[type].propertyFlags;
            if ((needs.memoryTypeBits >> type & 1) == 0 || (flags & wanted) != wanted ||
                (flags & ~ordinary) != 0 ||
                offered.memoryHeaps[offered.memoryTypes[type].heapIndex].size < needs.size)
                continue;
            Block block{VK_NULL_HANDLE, needs.size, type};
            const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, chain, needs.size, type};
            if (vkAllocateMemory(device, &info, nullptr, &block.handle) != VK_SUCCESS) continue;
            if (!visible) return block;
            check(vkMapMemory(device, block.handle, 0, VK_WHOLE_SIZE, 0,
                              reinterpret_cast<void**>(&block.data)));
            std::memset(block.data, 0, needs.size);
            return block;
        }
    }
    stop(unsupported, "unsupported: no memory type gives %llu bytes that suit a resource",
         static_cast<unsigned long long>(needs.size));
}

// Several recorded families may be one here.
template <class Info>
std::vector<uint32_t> merge_families(Info& info) {
    std::vector<uint32_t> distinct;
    for (uint32_t i = 0; info.pQueueFamilyIndices != nullptr && i < info.queueFamilyIndexCount; ++i) {
        bool known = false;
        for (const uint32_t other : distinct) known = known || other == info.pQueueFamilyIndices[i];
        if (!known) distinct.push_back(info.pQueueFamilyIndices[i]);
    }
    if (distinct.size() < 2) info.sharingMode = VK_SHARING_MODE_EXCLUSIVE;
    info.queueFamilyIndexCount = static_cast<uint32_t>(distinct.size());
    info.pQueueFamilyIndices = distinct.data();
    return distinct;
}

}  // namespace

struct Memory {
    VkDeviceSize size;
    Access access;
    // What the host has written, until there is a shared block.
    uint8_t* written;
    Block shared;

    uint8_t* bytes() const { return shared.data != nullptr ? shared.data : written; }
};

namespace {

void copy_rows(const Resource& resource, VkDeviceSize begin, VkDeviceSize end) {
    for (VkDeviceSize row = 0; resource.own.data != nullptr && row < resource.rows.count; ++row) {
        const VkDeviceSize start = resource.rows.offset + row * resource.rows.pitch;
        const VkDeviceSize from = begin > start ? begin : start;
        const VkDeviceSize to = end < start + resource.rows.bytes ? end : start + resource.rows.bytes;
        if (from >= to) continue;
        std::memcpy(resource.own.data + resource.offset + row * resource.pitch + (from - start),
                    resource.memory->bytes() + from, to - from);
    }
}

void place(Resource& resource, Memory* memory, VkDeviceSize offset) {
    resource.rows.offset += offset;
    for (const auto& [handle, other] : resources) {
        const bool apart = other.own.handle != VK_NULL_HANDLE || resource.own.handle != VK_NULL_HANDLE;
        if (apart && other.memory == memory && other.rows.offset < resource.end() &&
            resource.rows.offset < other.end())
            stop(unsupported,
                 "unsupported: two resources alias, and cannot keep their offsets on this device");
    }
    resource.memory = memory;
    copy_rows(resource, 0, memory->size);
}

Block allocate_for(VkImage image, Access access) {
    VkMemoryRequirements needs{};
    vkGetImageMemoryRequirements(device, image, &needs);
    const VkMemoryDedicatedAllocateInfo owner{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, nullptr,
                                              image};
    const Block block = allocate(needs, access, &owner);
    check(vkBindImageMemory(device, image, block.handle, 0));
    return block;
}

void forget(void* handle) {
    vkFreeMemory(device, resources[handle].own.handle, nullptr);
    resources.erase(handle);
}

}  // namespace

Memory* allocate_memory(VkDeviceSize size, Access access) {
    if (access == reused && !run.recorded_kind) access = host_visible;
    auto* written = static_cast<uint8_t*>(std::calloc(access == host_visible ? size : 1, 1));
    if (written == nullptr) stop(unsupported, "unsupported: the host is out of memory");
    return new Memory{size, access, written};
}

void free_memory(Memory* memory) {
    for (auto& [handle, resource] : resources) {
        if (resource.memory == memory) resource.memory = nullptr;
    }
    vkFreeMemory(device, memory->shared.handle, nullptr);
    std::free(memory->written);
    delete memory;
}

void write_memory(Memory* memory, VkDeviceSize offset, Data data) {
    if (memory->access != host_visible || offset > memory->size || data.size > memory->size - offset)
        stop(bad_usage, "a write does not fit its memory");
    std::memcpy(memory->bytes() + offset, data.bytes, data.size);
    for (const auto& [handle, resource] : resources) {
        if (resource.memory == memory) copy_rows(resource, offset, offset + data.size);
    }
}

VkBuffer create_buffer(VkBufferCreateInfo info) {
    const std::vector<uint32_t> sharing = merge_families(info);
    VkBuffer buffer{};
    check(vkCreateBuffer(device, &info, nullptr, &buffer));
    resources[buffer].rows = {0, info.size, info.size, 1};
    return buffer;
}

void bind_buffer(VkBuffer buffer, Memory* memory, VkDeviceSize offset) {
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(device, buffer, &needs);
    Block& shared = memory->shared;
    if (shared.handle == VK_NULL_HANDLE) {
        // This device may round the size of the last buffer further up. Any device can allocate 1 GiB.
        const VkDeviceSize slack = memory->size + 4096 <= 1 << 30 ? 4096 : 0;
        shared = allocate({memory->size + slack, 0, needs.memoryTypeBits}, memory->access);
        if (shared.data != nullptr) std::memcpy(shared.data, memory->written, memory->size);
    }
    Resource& resource = resources[buffer];
    if (offset > memory->size || resource.rows.bytes > memory->size - offset)
        stop(bad_usage, "a buffer does not fit its memory");
    if (offset % needs.alignment == 0 && offset + needs.size <= shared.size &&
        (needs.memoryTypeBits >> shared.type & 1) != 0) {
        check(vkBindBufferMemory(device, buffer, shared.handle, offset));
    } else if (memory->access == reused) {
        stop(unsupported, "unsupported: buffers share memory, and cannot keep their offsets on this driver");
    } else {
        resource.own = allocate(needs, memory->access);
        check(vkBindBufferMemory(device, buffer, resource.own.handle, 0));
    }
    place(resource, memory, offset);
}

void destroy_buffer(VkBuffer buffer) {
    const Resource& resource = resources[buffer];
    if (resource.own.data != nullptr && resource.memory != nullptr)
        std::memcpy(resource.memory->bytes() + resource.rows.offset, resource.own.data, resource.rows.bytes);
    vkDestroyBuffer(device, buffer, nullptr);
    forget(buffer);
}

VkImage create_image(VkImageCreateInfo info) {
    VkImageFormatProperties most{};
    if (vkGetPhysicalDeviceImageFormatProperties(physical_device, info.format, info.imageType, info.tiling,
                                                 info.usage, info.flags, &most) != VK_SUCCESS ||
        (most.sampleCounts & info.samples) == 0 || most.maxMipLevels < info.mipLevels ||
        most.maxArrayLayers < info.arrayLayers || most.maxExtent.width < info.extent.width ||
        most.maxExtent.height < info.extent.height || most.maxExtent.depth < info.extent.depth) {
        stop(unsupported, "unsupported: the device has no such image of VkFormat %d with usage 0x%x",
             static_cast<int>(info.format), info.usage);
    }
    const std::vector<uint32_t> sharing = merge_families(info);
    VkImage image{};
    check(vkCreateImage(device, &info, nullptr, &image));
    return image;
}

void bind_image(VkImage image) {
    resources[image].own = allocate_for(image, device_only);
}

void bind_linear_image(VkImage image, Memory* memory, VkDeviceSize offset, Rows rows) {
    const VkImageSubresource first{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0};
    VkSubresourceLayout layout{};
    vkGetImageSubresourceLayout(device, image, &first, &layout);
    Resource& resource = resources[image];
    resource = {rows, nullptr, allocate_for(image, memory->access), layout.offset, layout.rowPitch};
    place(resource, memory, offset);
}

void destroy_image(VkImage image) {
    vkDestroyImage(device, image, nullptr);
    forget(image);
}

OwnBuffer own_buffer(VkDeviceSize size) {
    // Devices allow only a few thousand allocations.
    constexpr VkDeviceSize least = 1 << 16;
    static Block block;
    static VkDeviceSize taken = 0;
    const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size,
                                  VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
    VkBuffer buffer{};
    check(vkCreateBuffer(device, &info, nullptr, &buffer));
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(device, buffer, &needs);
    VkDeviceSize offset = (taken + needs.alignment - 1) / needs.alignment * needs.alignment;
    if (offset + needs.size > block.size) {
        block = allocate({needs.size + least, 0, needs.memoryTypeBits}, host_visible);
        offset = 0;
    }
    taken = offset + needs.size;
    check(vkBindBufferMemory(device, buffer, block.handle, offset));
    return {buffer, block.data + offset};
}

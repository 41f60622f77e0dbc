// The posing layer's memory: three types, larger requirements, checked binds and another row pitch.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "tests/layers/discrete.hpp"

namespace discrete {
namespace {

constexpr VkDeviceSize buffer_alignment = 1024;
constexpr VkDeviceSize image_alignment = 16384;
constexpr VkDeviceSize page_size = 4096;
constexpr uint32_t any_type = (1U << memory_type_count) - 1;
constexpr VkImageSubresource colour_subresource{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0};

struct Allocation {
    uint32_t type;
    VkDeviceSize size;
    VkImage dedicated_to;
    char* bytes;
    // For the non-coherent type: what the host sees, and that as of the last flush or invalidation.
    std::unique_ptr<char, void (*)(void*)> cache{nullptr, std::free};
    std::vector<char> clean;
    std::unique_ptr<UncachedMapping> uncached;
};

struct Image {
    VkDevice device;
    VkMemoryRequirements requirements;
    bool needs_dedicated;
    // Not zero if the program sees this pitch, while the driver's image lives in memory of the layer's.
    VkDeviceSize posed_pitch;
    uint32_t rows;
    VkSubresourceLayout real_layout;
    VkDeviceMemory real_memory;
    char* real_bytes;
    VkDeviceMemory bound_memory;
    VkDeviceSize bound_offset;
};

struct State {
    std::mutex mutex;
    std::map<VkDeviceMemory, Allocation> allocations;
    std::map<VkImage, Image> images;
};

State& state() {
    return layer::global<State>();
}

VkDeviceSize round_up(VkDeviceSize value, VkDeviceSize unit) {
    return (value + unit - 1) / unit * unit;
}

char* map_whole(VkDevice device, VkDeviceMemory memory) {
    void* bytes = nullptr;
    NEXT(device, vkMapMemory)(device, memory, 0, VK_WHOLE_SIZE, 0, &bytes);
    return static_cast<char*>(bytes);
}

VkResult allocate(VkDevice device, const VkMemoryAllocateInfo* info, const VkAllocationCallbacks* allocator,
                  VkDeviceMemory* memory) {
    if (info->memoryTypeIndex >= memory_type_count) return refuse("no such memory type");
    const char* largest = std::getenv("DISCRETE_LARGEST_LOCAL");
    if (largest && info->memoryTypeIndex == device_local &&
        info->allocationSize > std::strtoull(largest, nullptr, 0)) {
        std::fprintf(stderr, "posing layer: the device-local heap is full\n");
        return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    }
    VkMemoryAllocateInfo real = *info;
    real.memoryTypeIndex = 0;
    auto uncached =
        info->memoryTypeIndex == host_coherent ? make_uncached_mapping(info->allocationSize) : nullptr;
    if (uncached) real.pNext = uncached->import(real.pNext);
    const VkResult result = allocate_real_memory(device, real, allocator, memory);
    if (result != VK_SUCCESS) return result;
    const auto* dedicated = layer::find<VkMemoryDedicatedAllocateInfo>(
        info->pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
    Allocation allocation{info->memoryTypeIndex, info->allocationSize,
                          dedicated ? dedicated->image : VK_NULL_HANDLE, map_whole(device, *memory)};
    allocation.uncached = std::move(uncached);
    if (allocation.type == host_cached) {
        allocation.clean.assign(allocation.bytes, allocation.bytes + allocation.size);
        allocation.cache.reset(
            static_cast<char*>(std::aligned_alloc(page_size, round_up(allocation.size, page_size))));
        std::memcpy(allocation.cache.get(), allocation.bytes, allocation.size);
    }
    const std::lock_guard lock(state().mutex);
    state().allocations.insert_or_assign(*memory, std::move(allocation));
    return VK_SUCCESS;
}

void free_memory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks* allocator) {
    const std::lock_guard lock(state().mutex);
    // Imported pages must outlive the driver's memory.
    const auto freed = state().allocations.extract(memory);
    for (auto& [handle, image] : state().images) {
        if (image.bound_memory == memory) image.bound_memory = VK_NULL_HANDLE;
    }
    free_real_memory(device, memory, allocator);
}

VkResult map(VkDevice /*device*/, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize /*size*/,
             VkMemoryMapFlags /*flags*/, void** bytes) {
    const std::lock_guard lock(state().mutex);
    const Allocation& allocation = state().allocations.at(memory);
    if (allocation.type == device_local) {
        refuse("device-local memory cannot be mapped");
        return VK_ERROR_MEMORY_MAP_FAILED;
    }
    char* plain = allocation.cache ? allocation.cache.get() : allocation.bytes;
    *bytes = (allocation.uncached ? allocation.uncached->map() : plain) + offset;
    return VK_SUCCESS;
}

template <class Visit>
VkResult for_each_cached_atom(std::span<const VkMappedMemoryRange> ranges, Visit visit) {
    const std::lock_guard lock(state().mutex);
    for (const auto& range : ranges) {
        Allocation& allocation = state().allocations.at(range.memory);
        const VkDeviceSize end = range.size == VK_WHOLE_SIZE ? allocation.size : range.offset + range.size;
        if (range.offset % atom_size || end > allocation.size ||
            (end % atom_size && end != allocation.size)) {
            return refuse("a mapped range is not made of whole atoms");
        }
        for (VkDeviceSize at = range.offset; allocation.cache && at < end; at += atom_size) {
            visit(allocation.bytes + at, allocation.cache.get() + at, &allocation.clean[at],
                  std::min(atom_size, end - at));
        }
    }
    return VK_SUCCESS;
}

VkResult flush(VkDevice /*device*/, uint32_t count, const VkMappedMemoryRange* ranges) {
    return for_each_cached_atom({ranges, count}, [](char* memory, char* cache, char* clean, size_t size) {
        // The specification forbids flushing an atom that the host did not write.
        if (std::memcmp(cache, clean, size) == 0) return;
        std::memcpy(memory, cache, size);
        std::memcpy(clean, cache, size);
    });
}

VkResult invalidate(VkDevice /*device*/, uint32_t count, const VkMappedMemoryRange* ranges) {
    return for_each_cached_atom({ranges, count}, [](char* memory, char* cache, char* clean, size_t size) {
        std::memcpy(clean, memory, size);
        std::memcpy(cache, clean, size);
    });
}

void pose_buffer(VkMemoryRequirements& requirements) {
    requirements = {round_up(requirements.size, buffer_alignment), buffer_alignment, any_type};
}

void buffer_requirements(VkDevice device, VkBuffer buffer, VkMemoryRequirements* requirements) {
    NEXT(device, vkGetBufferMemoryRequirements)(device, buffer, requirements);
    pose_buffer(*requirements);
}

void buffer_requirements2(VkDevice device, const VkBufferMemoryRequirementsInfo2* info,
                          VkMemoryRequirements2* requirements) {
    NEXT(device, vkGetBufferMemoryRequirements2)(device, info, requirements);
    pose_buffer(requirements->memoryRequirements);
}

void future_buffer_requirements(VkDevice device, const VkDeviceBufferMemoryRequirements* info,
                                VkMemoryRequirements2* requirements) {
    NEXT(device, vkGetDeviceBufferMemoryRequirements)(device, info, requirements);
    pose_buffer(requirements->memoryRequirements);
}

// Rows are copied only towards the driver, so an image that the device may write keeps its real pitch.
bool gets_another_pitch(const VkImageCreateInfo& info) {
    return info.tiling == VK_IMAGE_TILING_LINEAR && info.imageType == VK_IMAGE_TYPE_2D &&
           info.mipLevels == 1 && info.arrayLayers == 1 &&
           !(info.usage & ~(VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT));
}

VkResult create_image(VkDevice device, const VkImageCreateInfo* info, const VkAllocationCallbacks* allocator,
                      VkImage* handle) {
    const VkResult result = NEXT(device, vkCreateImage)(device, info, allocator, handle);
    if (result != VK_SUCCESS) return result;
    const bool optimal = info->tiling == VK_IMAGE_TILING_OPTIMAL;
    Image image{.device = device,
                .needs_dedicated = optimal && (info->usage & VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT)};
    NEXT(device, vkGetImageMemoryRequirements)(device, *handle, &image.requirements);
    if (gets_another_pitch(*info)) {
        NEXT(device, vkGetImageSubresourceLayout)(device, *handle, &colour_subresource, &image.real_layout);
        image.posed_pitch = round_up(image.real_layout.rowPitch, 256) + 256;
        image.rows = info->extent.height;
    }
    const VkDeviceSize size = std::max(image.requirements.size * 3 / 2, image.posed_pitch * image.rows);
    image.requirements = {round_up(size, image_alignment), image_alignment,
                          optimal ? 1U << device_local : any_type};
    const std::lock_guard lock(state().mutex);
    state().images[*handle] = image;
    return VK_SUCCESS;
}

void destroy_image(VkDevice device, VkImage handle, const VkAllocationCallbacks* allocator) {
    const std::lock_guard lock(state().mutex);
    NEXT(device, vkDestroyImage)(device, handle, allocator);
    if (const auto entry = state().images.extract(handle)) {
        NEXT(device, vkFreeMemory)(device, entry.mapped().real_memory, nullptr);
    }
}

void image_requirements(VkDevice /*device*/, VkImage image, VkMemoryRequirements* requirements) {
    const std::lock_guard lock(state().mutex);
    *requirements = state().images.at(image).requirements;
}

void image_requirements2(VkDevice /*device*/, const VkImageMemoryRequirementsInfo2* info,
                         VkMemoryRequirements2* requirements) {
    const std::lock_guard lock(state().mutex);
    const Image& image = state().images.at(info->image);
    requirements->memoryRequirements = image.requirements;
    if (auto* dedicated = layer::find<VkMemoryDedicatedRequirements>(
            requirements->pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS)) {
        dedicated->prefersDedicatedAllocation = dedicated->requiresDedicatedAllocation =
            image.needs_dedicated;
    }
}

void future_image_requirements(VkDevice device, const VkDeviceImageMemoryRequirements* info,
                               VkMemoryRequirements2* requirements) {
    VkImageMemoryRequirementsInfo2 trial{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2};
    if (create_image(device, info->pCreateInfo, nullptr, &trial.image) != VK_SUCCESS) return;
    image_requirements2(device, &trial, requirements);
    destroy_image(device, trial.image, nullptr);
}

void subresource_layout(VkDevice device, VkImage handle, const VkImageSubresource* subresource,
                        VkSubresourceLayout* layout) {
    NEXT(device, vkGetImageSubresourceLayout)(device, handle, subresource, layout);
    const std::lock_guard lock(state().mutex);
    const auto found = state().images.find(handle);
    if (found == state().images.end() || found->second.posed_pitch == 0) return;
    const VkDeviceSize size = found->second.posed_pitch * found->second.rows;
    *layout = {0, size, found->second.posed_pitch, size, size};
}

VkResult check_bind(const VkMemoryRequirements& requirements, VkDeviceMemory memory, VkDeviceSize offset) {
    const Allocation& allocation = state().allocations.at(memory);
    if (!(requirements.memoryTypeBits >> allocation.type & 1))
        return refuse("bind to a forbidden memory type");
    if (offset % requirements.alignment) return refuse("misaligned bind");
    if (offset + requirements.size > allocation.size) return refuse("bind past the end of the allocation");
    return VK_SUCCESS;
}

VkResult bind_buffer(VkDevice device, VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    VkMemoryRequirements requirements;
    buffer_requirements(device, buffer, &requirements);
    const std::lock_guard lock(state().mutex);
    if (const VkResult result = check_bind(requirements, memory, offset)) return result;
    return NEXT(device, vkBindBufferMemory)(device, buffer, memory, offset);
}

VkResult bind_image(VkDevice device, VkImage handle, VkDeviceMemory memory, VkDeviceSize offset) {
    const std::lock_guard lock(state().mutex);
    Image& image = state().images.at(handle);
    if (const VkResult result = check_bind(image.requirements, memory, offset)) return result;
    if (image.needs_dedicated && state().allocations.at(memory).dedicated_to != handle) {
        return refuse("a colour attachment needs a dedicated allocation");
    }
    if (image.posed_pitch == 0) return NEXT(device, vkBindImageMemory)(device, handle, memory, offset);

    const VkMemoryAllocateInfo info{.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                    .allocationSize = image.requirements.size};
    if (const VkResult result = NEXT(device, vkAllocateMemory)(device, &info, nullptr, &image.real_memory)) {
        return result;
    }
    image.real_bytes = map_whole(device, image.real_memory);
    image.bound_memory = memory;
    image.bound_offset = offset;
    return NEXT(device, vkBindImageMemory)(device, handle, image.real_memory, 0);
}

VkResult bind_buffers(VkDevice device, uint32_t count, const VkBindBufferMemoryInfo* binds) {
    for (const auto& bind : std::span(binds, count)) {
        if (const VkResult result = bind_buffer(device, bind.buffer, bind.memory, bind.memoryOffset))
            return result;
    }
    return VK_SUCCESS;
}

VkResult bind_images(VkDevice device, uint32_t count, const VkBindImageMemoryInfo* binds) {
    for (const auto& bind : std::span(binds, count)) {
        const VkResult result = bind.memory ? bind_image(device, bind.image, bind.memory, bind.memoryOffset)
                                            : NEXT(device, vkBindImageMemory2)(device, 1, &bind);
        if (result != VK_SUCCESS) return result;
    }
    return VK_SUCCESS;
}

const layer::Hooks hooks{
    HOOK(vkAllocateMemory, allocate),
    HOOK(vkFreeMemory, free_memory),
    HOOK(vkMapMemory, map),
    HOOK(vkUnmapMemory, [](VkDevice, VkDeviceMemory) {}),
    HOOK(vkFlushMappedMemoryRanges, flush),
    HOOK(vkInvalidateMappedMemoryRanges, invalidate),
    HOOK(vkGetBufferMemoryRequirements, buffer_requirements),
    HOOK(vkGetBufferMemoryRequirements2, buffer_requirements2),
    HOOK(vkGetDeviceBufferMemoryRequirements, future_buffer_requirements),
    HOOK(vkCreateImage, create_image),
    HOOK(vkDestroyImage, destroy_image),
    HOOK(vkGetImageMemoryRequirements, image_requirements),
    HOOK(vkGetImageMemoryRequirements2, image_requirements2),
    HOOK(vkGetDeviceImageMemoryRequirements, future_image_requirements),
    HOOK(vkGetImageSubresourceLayout, subresource_layout),
    HOOK(vkBindBufferMemory, bind_buffer),
    HOOK(vkBindBufferMemory2, bind_buffers),
    HOOK(vkBindImageMemory, bind_image),
    HOOK(vkBindImageMemory2, bind_images),
};

}  // namespace

void prepare_mappings_for_work() {
    const std::lock_guard lock(state().mutex);
    for (const auto& [handle, allocation] : state().allocations) {
        if (allocation.uncached) allocation.uncached->before_work(allocation.bytes);
    }
}

void upload_linear_images(VkDevice device) {
    const std::lock_guard lock(state().mutex);
    for (const auto& [handle, image] : state().images) {
        if (image.device != device || !image.bound_memory) continue;
        const char* posed = state().allocations.at(image.bound_memory).bytes + image.bound_offset;
        for (uint32_t row = 0; row < image.rows; ++row) {
            std::memcpy(image.real_bytes + image.real_layout.offset + row * image.real_layout.rowPitch,
                        posed + row * image.posed_pitch, image.real_layout.rowPitch);
        }
    }
}

}  // namespace discrete

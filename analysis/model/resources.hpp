// Buffers, images, their views, and the memory that they are bound to.
#pragma once

#include <vulkan/vulkan_core.h>

#include <vector>

#include "common/bytes/interval_set.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay {

struct Objects;

struct MemoryBinding {
    // Null until the resource is bound, and for a sparse one.
    ObjectId memory = ObjectId::null;
    uint64_t offset = 0;
};

struct BufferInfo {
    // Where it lies in its memory.
    Range bytes() const { return Range::sized(binding.offset, size); }

    ObjectId device = ObjectId::null;
    uint64_t size = 0;
    uint64_t usage = 0;
    bool sparse = false;
    MemoryBinding binding;
    // Zero until the program asks for it.
    uint64_t address = 0;
};

struct BufferViewInfo {
    ObjectId buffer = ObjectId::null;
    // May run past the buffer's end.
    Range bytes;
};

struct AccelerationStructureInfo {
    ObjectId buffer = ObjectId::null;
    Range bytes;
};

struct ImageInfo {
    Range bytes() const { return Range::sized(binding.offset, size); }
    VkExtent3D extent_of(uint32_t level) const;

    VkImageType type = VK_IMAGE_TYPE_2D;
    VkFormat format = VK_FORMAT_UNDEFINED;
    VkImageAspectFlags aspects = 0;
    VkExtent3D extent{};
    uint32_t levels = 1;
    uint32_t layers = 1;
    uint32_t samples = 1;
    VkImageUsageFlags usage = 0;
    VkImageCreateFlags flags = 0;
    // Linear or made for aliasing: its texels can also be reached through its memory.
    bool exposed = false;
    bool linear = false;
    // Null for an image that the program created.
    ObjectId swapchain = ObjectId::null;
    MemoryBinding binding;
    // In memory, on the capture device. All the rest of the memory where the trace does not say.
    uint64_t size = UINT64_MAX;
};

struct ImageViewInfo {
    ObjectId image = ObjectId::null;
    // As the program gave them, so the counts may stand for all that remain.
    VkImageSubresourceRange subresources{};
};

struct SwapchainInfo {
    // What each of its images is like.
    ImageInfo image;
    std::vector<ObjectId> images;
};

// All aspects, or all planes, of a format.
VkImageAspectFlags all_aspects_of(VkFormat format);

void follow_buffers(Handlers<Objects>& on);
void follow_images(Handlers<Objects>& on);

}  // namespace vkreplay

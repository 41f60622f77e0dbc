#include "examples/kit/resources.hpp"

#include <stdexcept>

namespace kit {
namespace {

uint32_t memory_type(const Device& device, uint32_t allowed, VkMemoryPropertyFlags wanted) {
    VkPhysicalDeviceMemoryProperties memory;
    vkGetPhysicalDeviceMemoryProperties(device.physical_device(), &memory);
    for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
        if ((allowed >> type & 1) && (memory.memoryTypes[type].propertyFlags & wanted) == wanted) return type;
    }
    throw std::runtime_error("the device has no suitable memory type");
}

}  // namespace

Memory::Memory(const Device& device, const VkMemoryRequirements& requirements,
               VkMemoryPropertyFlags properties, const void* chain)
    : memory_(
          device.create(vkAllocateMemory, vkFreeMemory,
                        {.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                         .pNext = chain,
                         .allocationSize = requirements.size,
                         .memoryTypeIndex = memory_type(device, requirements.memoryTypeBits, properties)})) {
    if (!(properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT)) return;
    void* bytes = nullptr;
    check(vkMapMemory(device, memory_, 0, VK_WHOLE_SIZE, 0, &bytes));
    bytes_ = static_cast<std::byte*>(bytes);
}

Owned<VkBuffer> unbound_buffer(const Device& device, VkDeviceSize size, VkBufferUsageFlags usage) {
    return device.create(vkCreateBuffer, vkDestroyBuffer,
                         {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = size, .usage = usage});
}

VkMemoryRequirements requirements(const Device& device, VkBuffer buffer) {
    VkMemoryRequirements result;
    vkGetBufferMemoryRequirements(device, buffer, &result);
    return result;
}

Buffer::Buffer(const Device& device, VkDeviceSize size, VkMemoryPropertyFlags properties,
               VkBufferUsageFlags usage)
    : buffer_(unbound_buffer(device, size, usage)) {
    const VkMemoryAllocateFlagsInfo addressable{.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                                .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    memory_ = Memory(device, requirements(device, buffer_), properties,
                     usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT ? &addressable : nullptr);
    check(vkBindBufferMemory(device, buffer_, memory_, 0));
}

Owned<VkImageView> colour_view(const Device& device, VkImage image, VkFormat format, uint32_t layers) {
    return device.create(vkCreateImageView, vkDestroyImageView,
                         {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                          .image = image,
                          .viewType = layers > 1 ? VK_IMAGE_VIEW_TYPE_2D_ARRAY : VK_IMAGE_VIEW_TYPE_2D,
                          .format = format,
                          .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, layers}});
}

Image::Image(const Device& device, const ImageOptions& options)
    : image_(device.create(
          vkCreateImage, vkDestroyImage,
          {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
           .imageType = VK_IMAGE_TYPE_2D,
           .format = options.format,
           .extent = {options.extent.width, options.extent.height, 1},
           .mipLevels = 1,
           .arrayLayers = options.layers,
           .samples = VK_SAMPLE_COUNT_1_BIT,
           .tiling = options.linear ? VK_IMAGE_TILING_LINEAR : VK_IMAGE_TILING_OPTIMAL,
           .usage = options.usage,
           .initialLayout = options.linear ? VK_IMAGE_LAYOUT_PREINITIALIZED : VK_IMAGE_LAYOUT_UNDEFINED})) {
    const VkImageMemoryRequirementsInfo2 question{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2,
                                                  .image = image_};
    VkMemoryDedicatedRequirements alone{.sType = VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS};
    VkMemoryRequirements2 answer{.sType = VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, .pNext = &alone};
    vkGetImageMemoryRequirements2(device, &question, &answer);
    const VkMemoryDedicatedAllocateInfo dedicated{.sType = VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO,
                                                  .image = image_};
    memory_ = Memory(device, answer.memoryRequirements, options.linear ? coherent : device_local,
                     alone.requiresDedicatedAllocation ? &dedicated : nullptr);
    check(vkBindImageMemory(device, image_, memory_, 0));
    view_ = colour_view(device, image_, options.format, options.layers);
}

}  // namespace kit

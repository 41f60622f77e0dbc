// Memory, and buffers and images that each have an allocation of their own.
#pragma once

#include <cstddef>

#include "examples/kit/device.hpp"

namespace kit {

inline constexpr VkMemoryPropertyFlags coherent =
    VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
inline constexpr VkMemoryPropertyFlags cached =
    VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
inline constexpr VkMemoryPropertyFlags device_local = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;

inline constexpr VkBufferUsageFlags any_usage =
    VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT | VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT |
    VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;

// An allocation, which stays mapped if it was asked to be host-visible.
class Memory {
  public:
    Memory() = default;
    Memory(const Device& device, const VkMemoryRequirements& requirements, VkMemoryPropertyFlags properties,
           const void* chain = nullptr);

    operator VkDeviceMemory() const { return memory_; }
    template <class T>
    T& at(size_t offset = 0) const {
        return *reinterpret_cast<T*>(bytes_ + offset);
    }

  private:
    Owned<VkDeviceMemory> memory_;
    std::byte* bytes_ = nullptr;
};

Owned<VkBuffer> unbound_buffer(const Device& device, VkDeviceSize size, VkBufferUsageFlags usage = any_usage);
VkMemoryRequirements requirements(const Device& device, VkBuffer buffer);

class Buffer {
  public:
    Buffer(const Device& device, VkDeviceSize size, VkMemoryPropertyFlags properties = coherent,
           VkBufferUsageFlags usage = any_usage);

    operator VkBuffer() const { return buffer_; }
    const Memory& memory() const { return memory_; }
    template <class T>
    T& at(size_t offset = 0) const {
        return memory_.at<T>(offset);
    }

  private:
    Memory memory_;
    Owned<VkBuffer> buffer_;
};

struct ImageOptions {
    VkExtent2D extent;
    VkImageUsageFlags usage;
    VkFormat format = VK_FORMAT_R8G8B8A8_UNORM;
    uint32_t layers = 1;
    // A linear image is mapped and starts preinitialised; any other is device-local.
    bool linear = false;
};

Owned<VkImageView> colour_view(const Device& device, VkImage image, VkFormat format, uint32_t layers = 1);

class Image {
  public:
    Image(const Device& device, const ImageOptions& options);

    operator VkImage() const { return image_; }
    VkImageView view() const { return view_; }
    const Memory& memory() const { return memory_; }

  private:
    Memory memory_;
    Owned<VkImage> image_;
    Owned<VkImageView> view_;
};

}  // namespace kit

// A mapped, coherent buffer of our own, for what the device hands to the host.
#pragma once

#include <optional>

#include "common/vulkan/dispatch.hpp"

namespace vkreplay {

// A device as the code that capture and replay share sees it.
struct DeviceAccess {
    VkDevice handle = VK_NULL_HANDLE;
    const Dispatch* vk = nullptr;
    VkPhysicalDeviceMemoryProperties memory{};
    // Inside a layer, makes a command buffer of our own dispatchable. Null elsewhere.
    VkResult (*adopt)(VkDevice, void*) = nullptr;
};

// The allowed type that has all of `required` and as much of `preferred` as any.
std::optional<uint32_t> find_memory_type(const VkPhysicalDeviceMemoryProperties& memory, uint32_t allowed,
                                         VkMemoryPropertyFlags required, VkMemoryPropertyFlags preferred);

class HostBuffer {
  public:
    // Throws VulkanError.
    HostBuffer(const DeviceAccess& device, VkDeviceSize size);
    HostBuffer(const HostBuffer&) = delete;
    HostBuffer& operator=(const HostBuffer&) = delete;
    ~HostBuffer() { release(); }

    VkBuffer handle() const { return buffer_; }
    uint8_t* data() const { return data_; }
    VkDeviceSize size() const { return size_; }

  private:
    void release();

    const DeviceAccess& device_;
    VkBuffer buffer_ = VK_NULL_HANDLE;
    VkDeviceMemory memory_ = VK_NULL_HANDLE;
    uint8_t* data_ = nullptr;
    VkDeviceSize size_;
};

// A barrier over all memory, from the given writes to transfers and the host.
void barrier_to_transfer(const Dispatch& vk, VkCommandBuffer buffer, VkPipelineStageFlags from);

}  // namespace vkreplay

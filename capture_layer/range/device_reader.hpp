// Runs commands of the layer's own on the program's queues, while the program is kept from using them.
#pragma once

#include <functional>
#include <unordered_map>

#include "capture_layer/context.hpp"

namespace vkreplay::layer {

// The fences that the layer gave up waiting for, which can be destroyed only with their device.
using LateFences = std::vector<std::pair<const Device*, VkFence>>;

// False if some queue does not become idle within 10 seconds. Throws VulkanError.
bool wait_until_idle(Device& device, std::span<const VkQueue> queues, LateFences& late);

// Has `record` fill a command buffer, runs that on an idle queue, and waits for it. Throws VulkanError.
void run_on_queue(Device& device, VkQueue queue, uint32_t family,
                  const std::function<void(VkCommandBuffer)>& record);

// The handle of each live object, by its id.
class LiveHandles {
  public:
    explicit LiveHandles(ObjectIds& ids) {
        ids.for_each_live([&](ObjectId id, uint64_t handle) { handles_[id] = handle; });
    }

    void add(ObjectId id, uint64_t handle) { handles_[id] = handle; }
    // Null if it is not alive.
    template <class Handle>
    Handle of(ObjectId id) const {
        const auto found = handles_.find(id);
        return found != handles_.end() ? reinterpret_cast<Handle>(found->second) : VK_NULL_HANDLE;
    }

  private:
    std::unordered_map<ObjectId, uint64_t> handles_;
};

}  // namespace vkreplay::layer

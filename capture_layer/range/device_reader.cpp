#include "capture_layer/range/device_reader.hpp"

namespace vkreplay::layer {

// By fences, since vkQueueWaitIdle would never return from work that waits for the program.
bool wait_until_idle(Device& device, std::span<const VkQueue> queues, LateFences& late) {
    constexpr uint64_t ten_seconds = 10'000'000'000;
    VkDevice handle = device.access.handle;
    for (VkQueue queue : queues) {
        const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
        VkFence fence = VK_NULL_HANDLE;
        device.vk.check(args::vkCreateFence{handle, &info, nullptr, &fence});
        late.emplace_back(&device, fence);
        device.vk.check(args::vkQueueSubmit{queue, 0, nullptr, fence});
        if (device.vk.check(args::vkWaitForFences{handle, 1, &fence, VK_TRUE, ten_seconds}) != VK_SUCCESS)
            return false;
        late.pop_back();
        device.vk(args::vkDestroyFence{handle, fence, nullptr});
    }
    return true;
}

void run_on_queue(Device& device, VkQueue queue, uint32_t family,
                  const std::function<void(VkCommandBuffer)>& record) {
    const Dispatch& vk = device.vk;
    VkDevice handle = device.access.handle;
    const VkCommandPoolCreateInfo info{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, family};
    VkCommandPool pool = VK_NULL_HANDLE;
    vk.check(args::vkCreateCommandPool{handle, &info, nullptr, &pool});
    const auto destroy = [&](VkCommandPool it) { vk(args::vkDestroyCommandPool{handle, it, nullptr}); };
    const std::unique_ptr<VkCommandPool_T, decltype(destroy)> owner(pool, destroy);
    const VkCommandBufferAllocateInfo one{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool,
                                          VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    VkCommandBuffer buffer = VK_NULL_HANDLE;
    vk.check(args::vkAllocateCommandBuffers{handle, &one, &buffer});
    if (device.access.adopt != nullptr) device.access.adopt(handle, buffer);
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    vk.check(args::vkBeginCommandBuffer{buffer, &begin});
    record(buffer);
    vk.check(args::vkEndCommandBuffer{buffer});
    const VkSubmitInfo submit{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &buffer};
    vk.check(args::vkQueueSubmit{queue, 1, &submit, VK_NULL_HANDLE});
    vk.check(args::vkQueueWaitIdle{queue});
}

}  // namespace vkreplay::layer

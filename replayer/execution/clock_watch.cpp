#include "replayer/execution/clock_watch.hpp"

#include <chrono>
#include <optional>
#include <thread>

namespace vkreplay::replay {

namespace {

// One that can reset, write and copy a timestamp: of the family that the program's were written on, if it
// can.
std::optional<Device::Queue> timing_queue(const Device& device, uint32_t preferred) {
    std::optional<Device::Queue> found;
    for (const auto& [family, queues] : device.queues) {
        const VkQueueFamilyProperties properties = device.description.family(family);
        const bool able = properties.timestampValidBits != 0 &&
                          (properties.queueFlags & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT)) != 0;
        if (able && (!found || family == preferred)) found = Device::Queue{queues.front(), family};
    }
    return found;
}

// Reads it in the way that the program read its own. Zero if the driver gives nothing.
uint64_t take_timestamp(Device& device, Device::Queue queue, VkQueryPool pool, Source source) {
    const Dispatch& vk = device.vk;
    Tap::Collection collection;
    Tap::Space spare;
    const Tap::Space space = device.tap.take(spare, sizeof(uint64_t));
    VkCommandBuffer commands = device.tap.begin(queue.family, collection);
    vk(args::vkCmdResetQueryPool{commands, pool, 0, 1});
    vk(args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, 0});
    if (source == Source::copy) {
        vk(args::vkCmdCopyQueryPoolResults{commands, pool, 0, 1, space.buffer, space.offset, space.size,
                                           VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT});
        barrier_to_transfer(vk, commands, VK_PIPELINE_STAGE_TRANSFER_BIT);
    }
    vk.check(args::vkEndCommandBuffer{commands});
    const VkSubmitInfo submit{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
    VkFence fence = device.take_fence();
    vk.check(args::vkQueueSubmit{queue.handle, 1, &submit, fence});
    device.wait(fence);
    if (source != Source::copy) {
        vk.check(args::vkGetQueryPoolResults{device.handle, pool, 0, 1, space.size, space.data, space.size,
                                             VK_QUERY_RESULT_64_BIT});
    }
    return load<uint64_t>(space.data);
}

bool clock_runs(Device& device, const Result& result) {
    const std::optional<Device::Queue> queue = timing_queue(device, device.family_for(result.family));
    // It cannot be shown to stand still.
    if (!queue) return true;
    const VkQueryPoolCreateInfo info{VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0,
                                     VK_QUERY_TYPE_TIMESTAMP, 1};
    VkQueryPool pool = VK_NULL_HANDLE;
    device.vk.check(args::vkCreateQueryPool{device.handle, &info, nullptr, &pool});
    const uint64_t first = take_timestamp(device, *queue, pool, result.source);
    bool runs = false;
    for (int milliseconds = 1; milliseconds <= 256 && !runs; milliseconds *= 4) {
        std::this_thread::sleep_for(std::chrono::milliseconds(milliseconds));
        runs = take_timestamp(device, *queue, pool, result.source) != first;
    }
    device.vk(args::vkDestroyQueryPool{device.handle, pool, nullptr});
    return runs;
}

}  // namespace

Value::Clock ClockWatch::observe(Device& device, const Result& result, const Value& recorded,
                                 const Value& replayed) {
    Clock& clock =
        clocks_.try_emplace(result.device, Clock{recorded.numbers[0], replayed.numbers[0]}).first->second;
    if (clock.state != Value::Clock::untested) return clock.state;
    if (replayed.numbers[0] != clock.first_replayed) {
        clock.state = Value::Clock::runs;
    } else if (recorded.numbers[0] != clock.first_recorded) {
        clock.state = clock_runs(device, result) ? Value::Clock::runs : Value::Clock::stands_still;
    }
    return clock.state;
}

}  // namespace vkreplay::replay

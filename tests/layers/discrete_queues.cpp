// The posing layer's queues. A batch is held back until every signal that it waits for has reached the one
// real queue, so a wait submitted before its signal blocks only its own queue.
#include <algorithm>
#include <condition_variable>
#include <list>
#include <map>
#include <mutex>
#include <set>
#include <span>
#include <vector>

#include "tests/layers/discrete.hpp"

namespace discrete {
namespace {

struct Queue {
    // The loader requires its table pointer at the start of every dispatchable object.
    void* loader_table;
    VkDevice device;
    VkQueue real;
    uint32_t family, index;
};

struct Semaphores {
    std::vector<VkSemaphore> handles;
    std::vector<uint64_t> values;

    void add(VkSemaphore semaphore, uint64_t value) {
        handles.push_back(semaphore);
        values.push_back(value);
    }
};

struct Batch {
    const Queue* queue;
    Semaphores waits, signals;
    std::vector<VkCommandBuffer> commands;
    VkFence fence;
};

struct State {
    // Also guards the real queues.
    std::mutex mutex;
    std::condition_variable released;
    std::list<Queue> queues;
    std::list<Batch> held;
    // The value that each timeline will reach with no further submission.
    std::map<VkSemaphore, uint64_t> timelines;
    std::map<VkCommandPool, uint32_t> pool_families;
    std::map<VkCommandBuffer, uint32_t> command_families;
};

State& state() {
    return layer::global<State>();
}

const Queue* posed(VkQueue queue) {
    return reinterpret_cast<const Queue*>(queue);
}

void promise(VkSemaphore semaphore, uint64_t value) {
    const auto timeline = state().timelines.find(semaphore);
    if (timeline != state().timelines.end()) timeline->second = std::max(timeline->second, value);
}

bool can_run(const Batch& batch, const std::set<VkSemaphore>& held_signals) {
    for (size_t i = 0; i < batch.waits.handles.size(); ++i) {
        const auto timeline = state().timelines.find(batch.waits.handles[i]);
        const bool blocked = timeline == state().timelines.end()
                                 ? held_signals.contains(batch.waits.handles[i])
                                 : timeline->second < batch.waits.values[i];
        if (blocked) return false;
    }
    return true;
}

VkResult forward(const Batch& batch) {
    prepare_mappings_for_work();
    upload_linear_images(batch.queue->device);
    for (VkCommandBuffer commands : batch.commands) execute_timestamps(commands);
    for (size_t i = 0; i < batch.signals.handles.size(); ++i) {
        promise(batch.signals.handles[i], batch.signals.values[i]);
    }
    const auto waits = static_cast<uint32_t>(batch.waits.handles.size());
    const auto signals = static_cast<uint32_t>(batch.signals.handles.size());
    const std::vector<VkPipelineStageFlags> stages(waits, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                               nullptr,
                                               waits,
                                               batch.waits.values.data(),
                                               signals,
                                               batch.signals.values.data()};
    const VkSubmitInfo submit{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                              .pNext = &values,
                              .waitSemaphoreCount = waits,
                              .pWaitSemaphores = batch.waits.handles.data(),
                              .pWaitDstStageMask = stages.data(),
                              .commandBufferCount = static_cast<uint32_t>(batch.commands.size()),
                              .pCommandBuffers = batch.commands.data(),
                              .signalSemaphoreCount = signals,
                              .pSignalSemaphores = batch.signals.handles.data()};
    return NEXT(batch.queue->device, vkQueueSubmit)(batch.queue->real, 1, &submit, batch.fence);
}

std::list<Batch>::iterator first_runnable() {
    std::set<const Queue*> blocked;
    std::set<VkSemaphore> held_signals;
    auto batch = state().held.begin();
    for (; batch != state().held.end(); ++batch) {
        if (!blocked.contains(batch->queue) && can_run(*batch, held_signals)) break;
        blocked.insert(batch->queue);
        held_signals.insert(batch->signals.handles.begin(), batch->signals.handles.end());
    }
    return batch;
}

VkResult release_batches() {
    VkResult result = VK_SUCCESS;
    for (auto batch = first_runnable(); batch != state().held.end(); batch = first_runnable()) {
        result = std::min(result, forward(*batch));
        state().held.erase(batch);
    }
    state().released.notify_all();
    return result;
}

VkResult enqueue(VkQueue queue, std::list<Batch> batches, VkFence fence) {
    if (batches.empty()) batches.push_back({posed(queue)});
    batches.back().fence = fence;
    const std::lock_guard lock(state().mutex);
    for (const Batch& batch : batches) {
        for (VkCommandBuffer commands : batch.commands) {
            if (state().command_families[commands] == posed(queue)->family) continue;
            return refuse("a command buffer was submitted to another family than its pool's");
        }
    }
    state().held.splice(state().held.end(), batches);
    return release_batches();
}

VkResult submit(VkQueue queue, uint32_t count, const VkSubmitInfo* submits, VkFence fence) {
    std::list<Batch> batches;
    for (const auto& info : std::span(submits, count)) {
        Batch& batch = batches.emplace_back(Batch{posed(queue)});
        const auto* found = layer::find<VkTimelineSemaphoreSubmitInfo>(
            info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
        const auto values = found ? *found : VkTimelineSemaphoreSubmitInfo{};
        for (uint32_t i = 0; i < info.waitSemaphoreCount; ++i) {
            batch.waits.add(info.pWaitSemaphores[i],
                            i < values.waitSemaphoreValueCount ? values.pWaitSemaphoreValues[i] : 0);
        }
        for (uint32_t i = 0; i < info.signalSemaphoreCount; ++i) {
            batch.signals.add(info.pSignalSemaphores[i],
                              i < values.signalSemaphoreValueCount ? values.pSignalSemaphoreValues[i] : 0);
        }
        batch.commands.assign(info.pCommandBuffers, info.pCommandBuffers + info.commandBufferCount);
    }
    return enqueue(queue, std::move(batches), fence);
}

VkResult submit2(VkQueue queue, uint32_t count, const VkSubmitInfo2* submits, VkFence fence) {
    std::list<Batch> batches;
    for (const auto& info : std::span(submits, count)) {
        Batch& batch = batches.emplace_back(Batch{posed(queue)});
        for (const auto& wait : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount)) {
            batch.waits.add(wait.semaphore, wait.value);
        }
        for (const auto& signal : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)) {
            batch.signals.add(signal.semaphore, signal.value);
        }
        for (const auto& commands : std::span(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
            batch.commands.push_back(commands.commandBuffer);
        }
    }
    return enqueue(queue, std::move(batches), fence);
}

// Locks the state once the queue holds nothing back.
std::unique_lock<std::mutex> lock_when_released(VkQueue queue) {
    std::unique_lock lock(state().mutex);
    state().released.wait(lock, [&] {
        return std::none_of(state().held.begin(), state().held.end(),
                            [&](const Batch& batch) { return batch.queue == posed(queue); });
    });
    return lock;
}

VkResult queue_wait_idle(VkQueue queue) {
    VkDevice device = posed(queue)->device;
    const VkFenceCreateInfo info{.sType = VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    VkFence fence{};
    if (const VkResult result = NEXT(device, vkCreateFence)(device, &info, nullptr, &fence)) return result;
    VkResult result = enqueue(queue, {}, fence);
    lock_when_released(queue).unlock();
    if (result == VK_SUCCESS) result = NEXT(device, vkWaitForFences)(device, 1, &fence, VK_TRUE, UINT64_MAX);
    NEXT(device, vkDestroyFence)(device, fence, nullptr);
    return result;
}

VkQueue find_queue(VkDevice device, uint32_t family, uint32_t index) {
    const std::lock_guard lock(state().mutex);
    for (Queue& queue : state().queues) {
        if (queue.device != device || queue.family != family || queue.index != index) continue;
        queue.loader_table = *reinterpret_cast<void**>(device);
        return reinterpret_cast<VkQueue>(&queue);
    }
    return VK_NULL_HANDLE;
}

VkResult device_wait_idle(VkDevice device) {
    VkResult result = VK_SUCCESS;
    for (uint32_t family = 0; family < posed_families.size(); ++family) {
        for (uint32_t index = 0; VkQueue queue = find_queue(device, family, index); ++index) {
            result = std::min(result, queue_wait_idle(queue));
        }
    }
    return result;
}

void get_queue(VkDevice device, uint32_t family, uint32_t index, VkQueue* queue) {
    *queue = find_queue(device, family, index);
    if (!*queue) refuse("the device was not created with that queue");
}

void get_queue2(VkDevice device, const VkDeviceQueueInfo2* info, VkQueue* queue) {
    get_queue(device, info->queueFamilyIndex, info->queueIndex, queue);
}

VkResult present(VkQueue queue, const VkPresentInfoKHR* info) {
    const auto lock = lock_when_released(queue);
    return NEXT(queue, vkQueuePresentKHR)(posed(queue)->real, info);
}

VkResult create_semaphore(VkDevice device, const VkSemaphoreCreateInfo* info,
                          const VkAllocationCallbacks* allocator, VkSemaphore* semaphore) {
    if (const VkResult result = NEXT(device, vkCreateSemaphore)(device, info, allocator, semaphore))
        return result;
    const auto* type =
        layer::find<VkSemaphoreTypeCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
    const std::lock_guard lock(state().mutex);
    state().timelines.erase(*semaphore);
    if (type && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE) {
        state().timelines[*semaphore] = type->initialValue;
    }
    return VK_SUCCESS;
}

VkResult signal_semaphore(VkDevice device, const VkSemaphoreSignalInfo* info) {
    const std::lock_guard lock(state().mutex);
    if (const VkResult result = NEXT(device, vkSignalSemaphore)(device, info)) return result;
    promise(info->semaphore, info->value);
    return release_batches();
}

VkResult create_command_pool(VkDevice device, const VkCommandPoolCreateInfo* info,
                             const VkAllocationCallbacks* allocator, VkCommandPool* pool) {
    if (info->queueFamilyIndex >= posed_families.size()) return refuse("no such queue family");
    VkCommandPoolCreateInfo real = *info;
    real.queueFamilyIndex = 0;
    if (const VkResult result = NEXT(device, vkCreateCommandPool)(device, &real, allocator, pool))
        return result;
    const std::lock_guard lock(state().mutex);
    state().pool_families[*pool] = info->queueFamilyIndex;
    return VK_SUCCESS;
}

VkResult allocate_commands(VkDevice device, const VkCommandBufferAllocateInfo* info,
                           VkCommandBuffer* buffers) {
    if (const VkResult result = NEXT(device, vkAllocateCommandBuffers)(device, info, buffers)) return result;
    const std::lock_guard lock(state().mutex);
    for (VkCommandBuffer commands : std::span(buffers, info->commandBufferCount)) {
        state().command_families[commands] = state().pool_families[info->commandPool];
    }
    return VK_SUCCESS;
}

VkResult set_name(VkDevice device, const VkDebugUtilsObjectNameInfoEXT* info) {
    // The driver would take a posed queue for one of its own objects.
    if (info->objectType == VK_OBJECT_TYPE_QUEUE) return VK_SUCCESS;
    return NEXT(device, vkSetDebugUtilsObjectNameEXT)(device, info);
}

const layer::Hooks hooks{
    HOOK(vkGetDeviceQueue, get_queue),
    HOOK(vkGetDeviceQueue2, get_queue2),
    HOOK(vkQueueSubmit, submit),
    HOOK(vkQueueSubmit2, submit2),
    HOOK(vkQueueWaitIdle, queue_wait_idle),
    HOOK(vkDeviceWaitIdle, device_wait_idle),
    HOOK(vkQueuePresentKHR, present),
    HOOK(vkCreateSemaphore, create_semaphore),
    HOOK(vkSignalSemaphore, signal_semaphore),
    HOOK(vkCreateCommandPool, create_command_pool),
    HOOK(vkAllocateCommandBuffers, allocate_commands),
    HOOK(vkSetDebugUtilsObjectNameEXT, set_name),
    HOOK(vkQueueBeginDebugUtilsLabelEXT, [](VkQueue, const VkDebugUtilsLabelEXT*) {}),
    HOOK(vkQueueInsertDebugUtilsLabelEXT, [](VkQueue, const VkDebugUtilsLabelEXT*) {}),
    HOOK(vkQueueEndDebugUtilsLabelEXT, [](VkQueue) {}),
};

}  // namespace

void open_queues(VkDevice device, const VkDeviceCreateInfo& info) {
    VkQueue real{};
    NEXT(device, vkGetDeviceQueue)(device, 0, 0, &real);
    *reinterpret_cast<void**>(real) = *reinterpret_cast<void**>(device);
    const std::lock_guard lock(state().mutex);
    for (const auto& queues : std::span(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
        for (uint32_t index = 0; index < queues.queueCount; ++index) {
            state().queues.push_back({nullptr, device, real, queues.queueFamilyIndex, index});
        }
    }
}

void close_queues(VkDevice device) {
    const std::lock_guard lock(state().mutex);
    state().held.remove_if([&](const Batch& batch) { return batch.queue->device == device; });
    state().queues.remove_if([&](const Queue& queue) { return queue.device == device; });
}

}  // namespace discrete

// The sharing layer's semaphores and fences. Each descriptor is an eventfd, which like a sync file or a DRM
// sync object has no inode of its own. A sync file becomes readable when it is signalled. An opaque
// descriptor holds the handle of the object that was exported, for which an object that imports it then
// stands in; so it works within one device, and while that object lives.
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <map>
#include <mutex>
#include <thread>
#include <vector>

#include "tests/layers/layer.hpp"
#include "tests/layers/sharing.hpp"

namespace sharing {
namespace {

struct Payloads {
    std::mutex mutex;
    // By the handle of a semaphore or a fence.
    std::map<void*, void*> stand_ins;
    std::map<void*, int> sync_files;
    std::map<VkDevice, std::vector<std::thread>> signallers;
};

Payloads& payloads() {
    return layer::global<Payloads>();
}

template <class Handle>
Handle real(Handle handle) {
    const std::lock_guard lock(payloads().mutex);
    const auto found = payloads().stand_ins.find(handle);
    return found != payloads().stand_ins.end() ? static_cast<Handle>(found->second) : handle;
}

int opaque_descriptor(void* handle) {
    const int descriptor = eventfd(0, EFD_CLOEXEC);
    eventfd_write(descriptor, reinterpret_cast<eventfd_t>(handle));
    return descriptor;
}

VkResult import_payload(void* handle, bool sync_file, int descriptor) {
    const std::lock_guard lock(payloads().mutex);
    if (sync_file) {
        payloads().sync_files[handle] = descriptor >= 0 ? descriptor : eventfd(1, EFD_CLOEXEC);
        return VK_SUCCESS;
    }
    eventfd_t source = 0;
    if (eventfd_read(descriptor, &source) != 0) return VK_ERROR_INVALID_EXTERNAL_HANDLE;
    eventfd_write(descriptor, source);
    close(descriptor);
    payloads().stand_ins[handle] = reinterpret_cast<void*>(source);
    return VK_SUCCESS;
}

// False if the object has no imported sync file.
bool await_sync_file(void* handle) {
    std::unique_lock lock(payloads().mutex);
    const auto found = payloads().sync_files.find(handle);
    if (found == payloads().sync_files.end()) return false;
    pollfd question{found->second, POLLIN, 0};
    lock.unlock();
    return poll(&question, 1, -1) == 1;
}

void end_temporary_import(void* handle) {
    const std::lock_guard lock(payloads().mutex);
    if (const auto file = payloads().sync_files.extract(handle)) close(file.mapped());
}

void forget(void* handle) {
    end_temporary_import(handle);
    const std::lock_guard lock(payloads().mutex);
    payloads().stand_ins.erase(handle);
}

VkResult make_semaphore(VkDevice device, const VkSemaphoreCreateInfo* info,
                        const VkAllocationCallbacks* allocator, VkSemaphore* semaphore) {
    VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO};
    if (const auto* given = layer::find<VkSemaphoreTypeCreateInfo>(info->pNext, type.sType))
        type = {type.sType, nullptr, given->semaphoreType, given->initialValue};
    const VkSemaphoreCreateInfo plain{info->sType, &type};
    return NEXT(device, vkCreateSemaphore)(device, &plain, allocator, semaphore);
}

VkResult make_fence(VkDevice device, const VkFenceCreateInfo* info, const VkAllocationCallbacks* allocator,
                    VkFence* fence) {
    const VkFenceCreateInfo plain{info->sType, nullptr, info->flags};
    return NEXT(device, vkCreateFence)(device, &plain, allocator, fence);
}

// The sync file is signalled when the work is done, by a thread.
VkResult export_semaphore(VkDevice device, const VkSemaphoreGetFdInfoKHR* info, int* descriptor) {
    VkSemaphore semaphore = real(info->semaphore);
    if (info->handleType != VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT) {
        *descriptor = opaque_descriptor(semaphore);
        return VK_SUCCESS;
    }
    VkQueue queue{};
    VkFence fence{};
    const VkFenceCreateInfo plain{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const VkSubmitInfo wait{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, 1, &semaphore, &stage};
    NEXT(device, vkGetDeviceQueue)(device, 0, 0, &queue);
    NEXT(device, vkCreateFence)(device, &plain, nullptr, &fence);
    const VkResult result = NEXT(device, vkQueueSubmit)(queue, 1, &wait, fence);
    *descriptor = eventfd(0, EFD_CLOEXEC);
    const std::lock_guard lock(payloads().mutex);
    payloads().signallers[device].emplace_back([device, fence, own = dup(*descriptor)] {
        NEXT(device, vkWaitForFences)(device, 1, &fence, VK_TRUE, UINT64_MAX);
        NEXT(device, vkDestroyFence)(device, fence, nullptr);
        eventfd_write(own, 1);
        close(own);
    });
    return result;
}

// The fence must be reset, which has to wait for its work. One that was signalled already gives -1.
VkResult export_fence(VkDevice device, const VkFenceGetFdInfoKHR* info, int* descriptor) {
    VkFence fence = real(info->fence);
    if (info->handleType != VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT) {
        *descriptor = opaque_descriptor(fence);
        return VK_SUCCESS;
    }
    *descriptor = NEXT(device, vkGetFenceStatus)(device, fence) == VK_SUCCESS ? -1 : eventfd(1, EFD_CLOEXEC);
    NEXT(device, vkWaitForFences)(device, 1, &fence, VK_TRUE, UINT64_MAX);
    return NEXT(device, vkResetFences)(device, 1, &fence);
}

// The scenes submit at most one batch, with at most one wait and one signal.
VkResult submit(VkQueue queue, uint32_t count, const VkSubmitInfo* infos, VkFence fence) {
    if (count != 1) return NEXT(queue, vkQueueSubmit)(queue, count, infos, real(fence));
    VkSubmitInfo info = *infos;
    VkSemaphore wait = info.waitSemaphoreCount != 0 ? real(*info.pWaitSemaphores) : nullptr;
    VkSemaphore signal = info.signalSemaphoreCount != 0 ? real(*info.pSignalSemaphores) : nullptr;
    if (wait && await_sync_file(*info.pWaitSemaphores)) {
        end_temporary_import(*info.pWaitSemaphores);
        info.waitSemaphoreCount = 0;
    }
    info.pWaitSemaphores = &wait;
    info.pSignalSemaphores = &signal;
    return NEXT(queue, vkQueueSubmit)(queue, 1, &info, real(fence));
}

VkResult signal_from_outside(VkDevice device, VkSemaphore timeline, uint64_t value) {
    const VkSemaphoreSignalInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, real(timeline), value};
    return NEXT(device, vkSignalSemaphore)(device, &info);
}

VkResult wait_for_timelines(VkDevice device, const VkSemaphoreWaitInfo* info, uint64_t timeout) {
    std::vector semaphores(info->pSemaphores, info->pSemaphores + info->semaphoreCount);
    for (VkSemaphore& semaphore : semaphores) semaphore = real(semaphore);
    VkSemaphoreWaitInfo changed = *info;
    changed.pSemaphores = semaphores.data();
    return NEXT(device, vkWaitSemaphores)(device, &changed, timeout);
}

VkResult wait_for_fences(VkDevice device, uint32_t count, const VkFence* given, VkBool32 all,
                         uint64_t timeout) {
    std::vector<VkFence> fences;
    for (uint32_t i = 0; i < count; ++i) {
        if (!await_sync_file(given[i])) fences.push_back(real(given[i]));
    }
    if (fences.empty() || (!all && fences.size() < count)) return VK_SUCCESS;
    return NEXT(device, vkWaitForFences)(device, fences.size(), fences.data(), all, timeout);
}

VkResult reset_fences(VkDevice device, uint32_t count, const VkFence* given) {
    std::vector fences(given, given + count);
    for (VkFence& fence : fences) {
        end_temporary_import(fence);
        fence = real(fence);
    }
    return NEXT(device, vkResetFences)(device, count, fences.data());
}

VkResult import_semaphore(VkDevice /*device*/, const VkImportSemaphoreFdInfoKHR* info) {
    return import_payload(info->semaphore, info->handleType == VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT,
                          info->fd);
}

VkResult import_fence(VkDevice /*device*/, const VkImportFenceFdInfoKHR* info) {
    return import_payload(info->fence, info->handleType == VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT,
                          info->fd);
}

VkResult signal_timeline(VkDevice device, const VkSemaphoreSignalInfo* info) {
    return signal_from_outside(device, info->semaphore, info->value);
}

VkResult read_timeline(VkDevice device, VkSemaphore timeline, uint64_t* value) {
    return NEXT(device, vkGetSemaphoreCounterValue)(device, real(timeline), value);
}

void destroy_semaphore(VkDevice device, VkSemaphore semaphore, const VkAllocationCallbacks* allocator) {
    forget(semaphore);
    NEXT(device, vkDestroySemaphore)(device, semaphore, allocator);
}

void destroy_fence(VkDevice device, VkFence fence, const VkAllocationCallbacks* allocator) {
    forget(fence);
    NEXT(device, vkDestroyFence)(device, fence, allocator);
}

const layer::Hooks sync_hooks{
    HOOK(vkCreateSemaphore, make_semaphore),
    HOOK(vkCreateFence, make_fence),
    HOOK(vkDestroySemaphore, destroy_semaphore),
    HOOK(vkDestroyFence, destroy_fence),
    HOOK(vkQueueSubmit, submit),
    HOOK(vkSignalSemaphore, signal_timeline),
    HOOK(vkGetSemaphoreCounterValue, read_timeline),
    HOOK(vkWaitSemaphores, wait_for_timelines),
    HOOK(vkWaitForFences, wait_for_fences),
    HOOK(vkResetFences, reset_fences),
    HOOK(vkGetSemaphoreFdKHR, export_semaphore).added(),
    HOOK(vkGetFenceFdKHR, export_fence).added(),
    HOOK(vkImportSemaphoreFdKHR, import_semaphore).added(),
    HOOK(vkImportFenceFdKHR, import_fence).added(),
    HOOK(vkSignalFromOutside, signal_from_outside).added(),
};

}  // namespace

void close_sync_files(VkDevice device) {
    std::unique_lock lock(payloads().mutex);
    std::vector<std::thread> threads = std::move(payloads().signallers[device]);
    lock.unlock();
    for (std::thread& thread : threads) thread.join();
}

}  // namespace sharing

#include "replayer/execution/external_objects.hpp"

#include "common/text/text.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

// Closes up an array that runs beside a list of semaphores, and returns its new length.
template <class T>
uint32_t keep_beside(const std::vector<bool>& kept, const T* given, uint32_t count) {
    if (given == nullptr) return 0;
    uint32_t length = 0;
    for (uint32_t i = 0; i < count && i < kept.size(); ++i) {
        if (kept[i]) editable(given + length++) = given[i];
    }
    return length;
}

// With no modifier an image has no memory planes, only those of its format.
void use_format_planes(const args::vkBindImageMemory2& recorded) {
    for (const VkBindImageMemoryInfo& bind : items(recorded.pBindInfos, recorded.bindInfoCount)) {
        auto* plane = find_own_link<VkBindImagePlaneMemoryInfo>(
            bind.pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO);
        if (plane == nullptr) continue;
        for (uint32_t index = 0; index < 3; ++index) {
            if (load<uint32_t>(&plane->planeAspect) == uint32_t{VK_IMAGE_ASPECT_MEMORY_PLANE_0_BIT_EXT}
                                                           << index)
                store(&plane->planeAspect, uint32_t{VK_IMAGE_ASPECT_PLANE_0_BIT} << index);
        }
    }
}

void make_image_plain(Replay& replay, const args::vkCreateImage& call) {
    VkImageCreateInfo& info = editable(call.pCreateInfo);
    const auto* external = find_link<VkExternalMemoryImageCreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO);
    // External images with equal parameters read shared bytes alike. Plain ones promise that only with this
    // flag.
    if (external != nullptr && external->handleTypes != 0 && replay.survey.shared.has_imports() &&
        replay.device->vk.has<args::vkBindImageMemory2>()) {
        info.flags |= VK_IMAGE_CREATE_ALIAS_BIT;
    }
    if (load<int32_t>(&info.tiling) != VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT) return;
    remove_link(&info, VK_STRUCTURE_TYPE_IMAGE_DRM_FORMAT_MODIFIER_LIST_CREATE_INFO_EXT);
    remove_link(&info, VK_STRUCTURE_TYPE_IMAGE_DRM_FORMAT_MODIFIER_EXPLICIT_CREATE_INFO_EXT);
    info.tiling = VK_IMAGE_TILING_OPTIMAL;
    const ObjectId id = id_of(*replay.recorded(call).pImage);
    if (!replay.survey.shared.is_linear(id)) return;
    VkImageFormatProperties limits{};
    if (replay.driver.vk(args::vkGetPhysicalDeviceImageFormatProperties{
            replay.support.physical.handle, info.format, info.imageType, VK_IMAGE_TILING_LINEAR, info.usage,
            info.flags, &limits}) == VK_SUCCESS &&
        info.mipLevels <= limits.maxMipLevels && info.arrayLayers <= limits.maxArrayLayers) {
        info.tiling = VK_IMAGE_TILING_LINEAR;
        return;
    }
    replay.warn(
        fmt::format("image {} cannot be linear on this device, so it lacks what is written to its memory "
                    "by the host or through a buffer",
                    id));
}

}  // namespace

void add_external_image_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkCreateImage>([](Replay& replay, auto& call) { make_image_plain(replay, call); });
    hooks.before.add<args::vkBindImageMemory2>(
        [](Replay& replay, auto& call) { use_format_planes(replay.recorded(call)); });
}

template <class Info>
void SharedSemaphores::unshare_arrays(Info& info, const VkPipelineStageFlags* stages) {
    if (semaphores_.empty()) return;
    const auto unshared = [&](const VkSemaphore* semaphores, uint32_t count) {
        std::vector<bool> kept;
        for (VkSemaphore semaphore : items(semaphores, count)) kept.push_back(!is_shared(semaphore));
        return kept;
    };
    const std::vector<bool> waits = unshared(info.pWaitSemaphores, info.waitSemaphoreCount);
    const std::vector<bool> signals = unshared(info.pSignalSemaphores, info.signalSemaphoreCount);
    keep_beside(waits, stages, info.waitSemaphoreCount);
    info.waitSemaphoreCount = keep_beside(waits, info.pWaitSemaphores, info.waitSemaphoreCount);
    info.signalSemaphoreCount = keep_beside(signals, info.pSignalSemaphores, info.signalSemaphoreCount);
    if (auto* it = find_own_link<VkTimelineSemaphoreSubmitInfo>(
            info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO)) {
        it->waitSemaphoreValueCount =
            keep_beside(waits, it->pWaitSemaphoreValues, it->waitSemaphoreValueCount);
        it->signalSemaphoreValueCount =
            keep_beside(signals, it->pSignalSemaphoreValues, it->signalSemaphoreValueCount);
    }
    if (auto* it =
            find_own_link<VkDeviceGroupSubmitInfo>(info.pNext, VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO)) {
        it->waitSemaphoreCount = keep_beside(waits, it->pWaitSemaphoreDeviceIndices, it->waitSemaphoreCount);
        it->signalSemaphoreCount =
            keep_beside(signals, it->pSignalSemaphoreDeviceIndices, it->signalSemaphoreCount);
    }
    if (info.waitSemaphoreCount != waits.size()) replay_.submissions.await_all();
}

void SharedSemaphores::unshare(VkSubmitInfo& info) {
    unshare_arrays(info, info.pWaitDstStageMask);
}

void SharedSemaphores::unshare(VkBindSparseInfo& info) {
    unshare_arrays(info, nullptr);
}

void SharedSemaphores::unshare(VkSubmitInfo2& info) {
    if (semaphores_.empty()) return;
    // Returns whether it took any out.
    const auto take_out = [&](const VkSemaphoreSubmitInfo* given, uint32_t& count) {
        const auto all = items(const_cast<VkSemaphoreSubmitInfo*>(given), count);
        const auto end =
            std::remove_if(all.begin(), all.end(), [&](const auto& it) { return is_shared(it.semaphore); });
        count = static_cast<uint32_t>(end - all.begin());
        return end != all.end();
    };
    take_out(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount);
    if (take_out(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount)) replay_.submissions.await_all();
}

void SharedSemaphores::add_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkImportSemaphoreFdKHR>([](Replay&, auto&) {});
    hooks.before.add<args::vkAcquireNextImageKHR>([](Replay& replay, auto& call) {
        if (replay.submissions.shared.is_shared(call.semaphore)) call.semaphore = VK_NULL_HANDLE;
    });
    hooks.before.add<args::vkAcquireNextImage2KHR>([](Replay& replay, auto& call) {
        VkSemaphore& semaphore = editable(call.pAcquireInfo).semaphore;
        if (replay.submissions.shared.is_shared(semaphore)) semaphore = VK_NULL_HANDLE;
    });
    hooks.before.add<args::vkCreateSemaphore>([](Replay&, auto& call) {
        remove_link(&editable(call.pCreateInfo), VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO);
    });
    hooks.after.add<args::vkCreateSemaphore>([](Replay& replay, auto& call) {
        // Not when one is destroyed, since a batch that names it may still wait to be submitted.
        replay.submissions.shared.semaphores_.erase(*call.pSemaphore);
        if (replay.survey.shared.is_shared(*replay.recorded(call).pSemaphore))
            replay.submissions.shared.semaphores_.insert(*call.pSemaphore);
    });
}

}  // namespace vkreplay::replay

#include "replayer/execution/swapchains.hpp"

#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

Swapchains::OfDevice& Swapchains::own() {
    return devices_[replay_.device];
}

void Swapchains::create(const args::vkCreateSwapchainKHR& call) {
    const VkSwapchainCreateInfoKHR& info = *call.pCreateInfo;
    Swapchain& swapchain =
        own().swapchains[id_of(*replay_.recorded(call).pSwapchain)] = {swapchain_image_info(info)};
    // An imageless framebuffer must name the same formats.
    if (const auto* list = find_link<VkImageFormatListCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO)) {
        const auto view_formats = items(list->pViewFormats, list->viewFormatCount);
        swapchain.view_formats.assign(view_formats.begin(), view_formats.end());
    }
}

void Swapchains::get_images(const args::vkGetSwapchainImagesKHR& call) {
    Device& device = *replay_.device;
    const auto& recorded = replay_.recorded(call);
    const auto found = own().swapchains.find(id_of(recorded.swapchain));
    if (found == own().swapchains.end() || recorded.pSwapchainImages == nullptr) return;
    Swapchain& swapchain = found->second;
    std::vector<uint32_t> families;
    for (const auto& [family, queues] : device.queues) families.push_back(family);
    VkImageCreateInfo info = swapchain.info;
    // So that frames can be read back.
    if (replay_.request.frames || replay_.request.picture_call != no_call)
        info.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    if (replay_.contents) info.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    const VkImageFormatListCreateInfo list{VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO, nullptr,
                                           static_cast<uint32_t>(swapchain.view_formats.size()),
                                           swapchain.view_formats.data()};
    if (list.viewFormatCount != 0 && replay_.support.provides("VK_VERSION_1_2,VK_KHR_image_format_list"))
        info.pNext = &list;
    if (families.size() < 2) info.sharingMode = VK_SHARING_MODE_EXCLUSIVE;
    info.queueFamilyIndexCount = static_cast<uint32_t>(families.size());
    info.pQueueFamilyIndices = families.data();
    for (uint32_t i = 0; i < *recorded.pSwapchainImageCount; ++i) {
        if (i == swapchain.images.size()) {
            const ObjectId id = id_of(recorded.pSwapchainImages[i]);
            VkImage& image = swapchain.images.emplace_back(id, VK_NULL_HANDLE).second;
            device.vk.check(args::vkCreateImage{device.handle, &info, nullptr, &image});
            device.memory.add_image(id, image, info);
            device.memory.bind(id, ObjectId::null, 0);
            replay_.image_views.add_image(id, swapchain.info.usage, info.usage);
        }
        call.pSwapchainImages[i] = swapchain.images[i].second;
    }
}

void Swapchains::destroy(const args::vkDestroySwapchainKHR& call) {
    Device& device = *replay_.device;
    const auto swapchain = own().swapchains.extract(id_of(replay_.recorded(call).swapchain));
    if (!swapchain) return;
    for (const auto& [id, image] : swapchain.mapped().images) {
        device.vk(args::vkDestroyImage{device.handle, image, nullptr});
        device.memory.remove(id);
        replay_.image_views.remove_image(id);
        replay_.objects.remove(id);
    }
}

void Swapchains::finish_acquires(size_t count) {
    std::deque<VkFence>& acquires = own().acquires;
    for (; count != 0; --count, acquires.pop_front()) replay_.device->wait(acquires.front());
}

void Swapchains::signal_acquired(VkSemaphore semaphore) {
    const VkResult result = replay_.call->info().result_in(replay_.call->arguments());
    if ((result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) || semaphore == VK_NULL_HANDLE) return;
    Device& device = *replay_.device;
    // On the queue that presents, so that it follows the image's last present.
    VkQueue queue = own().presenting != VK_NULL_HANDLE ? own().presenting : device.queues.begin()->second[0];
    const VkSubmitInfo info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .signalSemaphoreCount = 1, .pSignalSemaphores = &semaphore};
    constexpr size_t most_pending = 16;
    if (own().acquires.size() == most_pending) finish_acquires(1);
    device.vk.check(args::vkQueueSubmit{queue, 1, &info, own().acquires.emplace_back(device.take_fence())});
}

// It waits for its semaphores whatever it returned, and that is all there is left of it.
void Swapchains::present(const args::vkQueuePresentKHR& call) {
    const auto& recorded = replay_.recorded(call);
    const VkPresentInfoKHR& given = *call.pPresentInfo;
    auto* stages = replay_.arena->make<VkPipelineStageFlags>(given.waitSemaphoreCount);
    std::fill_n(stages, given.waitSemaphoreCount, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, given.waitSemaphoreCount,
                            given.pWaitSemaphores, stages};
    Flight& flight =
        replay_.submissions.keep(0, {replay_.device, replay_.devices.queue(id_of(recorded.queue)),
                                     replay_.arena, replay_.arena->copy(&info), Cmd::vkQueuePresentKHR});
    own().presenting = flight.queue.handle;
    const VkPresentInfoKHR& shown = *recorded.pPresentInfo;
    if (shown.swapchainCount == 0 || shown.pSwapchains == nullptr || shown.pImageIndices == nullptr) return;
    const auto swapchain = own().swapchains.find(id_of(shown.pSwapchains[0]));
    if (swapchain == own().swapchains.end() || shown.pImageIndices[0] >= swapchain->second.images.size())
        return;
    flight.presented = swapchain->second.images[shown.pImageIndices[0]].first;
}

// The program need not wait for a present or an acquire before it destroys their objects, but here they are
// submits.
void Swapchains::finish_presents() {
    replay_.submissions.await_presents(*replay_.device);
    finish_acquires(own().acquires.size());
}

void Swapchains::forget(Device& device) {
    const auto gone = devices_.extract(&device);
    if (!gone) return;
    for (VkFence fence : gone.mapped().acquires) device.idle_fences.push_back(fence);
}

void Swapchains::add_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkCreateSwapchainKHR>(
        [](Replay& replay, auto& call) { replay.swapchains.create(call); });
    hooks.instead.add<args::vkGetSwapchainImagesKHR>(
        [](Replay& replay, auto& call) { replay.swapchains.get_images(call); });
    hooks.before.add<args::vkDestroySwapchainKHR, args::vkDestroySemaphore>(
        [](Replay& replay, auto&) { replay.swapchains.finish_presents(); });
    hooks.instead.add<args::vkDestroySwapchainKHR>(
        [](Replay& replay, auto& call) { replay.swapchains.destroy(call); });
    hooks.instead.add<args::vkAcquireNextImageKHR>(
        [](Replay& replay, auto& call) { replay.swapchains.signal_acquired(call.semaphore); });
    hooks.instead.add<args::vkAcquireNextImage2KHR>(
        [](Replay& replay, auto& call) { replay.swapchains.signal_acquired(call.pAcquireInfo->semaphore); });
    hooks.before.add<args::vkQueuePresentKHR>(
        [](Replay& replay, auto& call) { replay.swapchains.present(call); });
    hooks.instead.add<args::vkQueuePresentKHR>([](Replay&, auto&) {});
}

}  // namespace vkreplay::replay

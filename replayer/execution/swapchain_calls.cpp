// A swapchain is plain images, which are acquired in the recorded order. So replay needs no display.
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

void create_swapchain(Replay& replay, const args::vkCreateSwapchainKHR& call) {
    const VkSwapchainCreateInfoKHR& info = *call.pCreateInfo;
    const bool mutable_format = (info.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0;
    replay.device->swapchains[id_of(*replay.recorded(call).pSwapchain)].info = {
        .sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
        .flags = mutable_format ? VkImageCreateFlags{VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT |
                                                     VK_IMAGE_CREATE_EXTENDED_USAGE_BIT}
                                : 0,
        .imageType = VK_IMAGE_TYPE_2D,
        .format = info.imageFormat,
        .extent = {info.imageExtent.width, info.imageExtent.height, 1},
        .mipLevels = 1,
        .arrayLayers = info.imageArrayLayers,
        .samples = VK_SAMPLE_COUNT_1_BIT,
        .usage = info.imageUsage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT,
        .sharingMode = info.imageSharingMode};
}

void get_images(Replay& replay, const args::vkGetSwapchainImagesKHR& call) {
    Device& device = *replay.device;
    const auto& recorded = replay.recorded(call);
    const auto found = device.swapchains.find(id_of(recorded.swapchain));
    if (found == device.swapchains.end() || recorded.pSwapchainImages == nullptr) return;
    Device::Swapchain& swapchain = found->second;
    std::vector<uint32_t> families;
    for (const auto& [family, queues] : device.queues) families.push_back(family);
    VkImageCreateInfo info = swapchain.info;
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
            replay.pictures.add_image(id, info);
        }
        call.pSwapchainImages[i] = swapchain.images[i].second;
    }
}

void destroy_swapchain(Replay& replay, const args::vkDestroySwapchainKHR& call) {
    Device& device = *replay.device;
    const auto swapchain = device.swapchains.extract(id_of(replay.recorded(call).swapchain));
    if (!swapchain) return;
    for (const auto& [id, image] : swapchain.mapped().images) {
        device.vk(args::vkDestroyImage{device.handle, image, nullptr});
        device.memory.remove(id);
        replay.objects.remove(id);
    }
}

void finish_acquires(Device& device, size_t count) {
    for (; count != 0; --count, device.acquires.pop_front()) device.wait(device.acquires.front());
}

void signal_acquired(Replay& replay, VkSemaphore semaphore) {
    const VkResult result = replay.call->info().result_in(replay.call->arguments());
    if ((result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) || semaphore == VK_NULL_HANDLE) return;
    Device& device = *replay.device;
    // On the queue that presents, so that it follows the image's last present.
    VkQueue queue =
        device.presenting != VK_NULL_HANDLE ? device.presenting : device.queues.begin()->second[0];
    const VkSubmitInfo info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .signalSemaphoreCount = 1, .pSignalSemaphores = &semaphore};
    constexpr size_t most_pending = 16;
    if (device.acquires.size() == most_pending) finish_acquires(device, 1);
    device.vk.check(args::vkQueueSubmit{queue, 1, &info, device.acquires.emplace_back(device.take_fence())});
}

// It waits for its semaphores whatever it returned, and that is all there is left of it.
void present(Replay& replay, const args::vkQueuePresentKHR& call) {
    const auto& recorded = replay.recorded(call);
    const VkPresentInfoKHR& given = *call.pPresentInfo;
    auto* stages = replay.arena->make<VkPipelineStageFlags>(given.waitSemaphoreCount);
    std::fill_n(stages, given.waitSemaphoreCount, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, given.waitSemaphoreCount,
                            given.pWaitSemaphores, stages};
    Flight& flight = replay.waiting[{replay.call->index, 0}] = {
        replay.device, replay.queues[id_of(recorded.queue)], replay.arena, replay.arena->copy(&info),
        Cmd::vkQueuePresentKHR};
    replay.device->presenting = flight.queue.handle;
    const VkPresentInfoKHR& shown = *recorded.pPresentInfo;
    if (shown.swapchainCount == 0 || shown.pSwapchains == nullptr || shown.pImageIndices == nullptr) return;
    const auto swapchain = replay.device->swapchains.find(id_of(shown.pSwapchains[0]));
    if (swapchain == replay.device->swapchains.end() ||
        shown.pImageIndices[0] >= swapchain->second.images.size())
        return;
    flight.presented = swapchain->second.images[shown.pImageIndices[0]].first;
}

// The program need not wait for a present or an acquire before it destroys their objects, but here they are
// submits.
void finish_presents(Replay& replay) {
    Device& device = *replay.device;
    for (auto& [id, flight] : replay.flights) {
        if (flight.device == &device && flight.command == Cmd::vkQueuePresentKHR) replay.await(flight);
    }
    finish_acquires(device, device.acquires.size());
}

}  // namespace

void add_swapchain_hooks(ReplayHooks& hooks) {
    hooks.instead.add<args::vkCreateSwapchainKHR>(
        [](Replay& replay, auto& call) { create_swapchain(replay, call); });
    hooks.instead.add<args::vkGetSwapchainImagesKHR>(
        [](Replay& replay, auto& call) { get_images(replay, call); });
    hooks.before.add<args::vkDestroySwapchainKHR, args::vkDestroySemaphore>(
        [](Replay& replay, auto&) { finish_presents(replay); });
    hooks.instead.add<args::vkDestroySwapchainKHR>(
        [](Replay& replay, auto& call) { destroy_swapchain(replay, call); });
    hooks.instead.add<args::vkAcquireNextImageKHR>(
        [](Replay& replay, auto& call) { signal_acquired(replay, call.semaphore); });
    hooks.instead.add<args::vkAcquireNextImage2KHR>(
        [](Replay& replay, auto& call) { signal_acquired(replay, call.pAcquireInfo->semaphore); });
    hooks.before.add<args::vkQueuePresentKHR>([](Replay& replay, auto& call) { present(replay, call); });
    hooks.instead.add<args::vkQueuePresentKHR>([](Replay&, auto&) {});
}

}  // namespace vkreplay::replay

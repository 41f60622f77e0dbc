// Stores each presented frame.
//
// Before a present goes to the driver, a batch of ours on the same queue waits for the present's semaphores,
// copies the images out, and signals the semaphores again. The layer waits for that batch. Vulkan requires
// all that a present depends on to have been submitted, so the wait ends.
#include <mutex>
#include <unordered_map>

#include "capture_layer/contents/budget.hpp"
#include "capture_layer/hooks.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/device_description.hpp"
#include "common/vulkan/image_commands.hpp"
#include "common/vulkan/texels.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

// Only reached when a frame waits for an event that the host sets after the present.
constexpr uint64_t longest_wait_for_frame = 10'000'000'000;

}  // namespace

struct ShownSwapchain {
    VkFormat format = VK_FORMAT_UNDEFINED;
    VkExtent2D extent{};
    uint32_t layers = 1;
    bool opaque = false;
    // The program's own, which lacks the one that we need.
    VkImageUsageFlags usage = 0;
    std::vector<VkImage> images;
};

struct FrameCopy {
    uint32_t index = 0;
    ShownSwapchain swapchain;
    Tap::Space space;
};

// A batch of ours, and all that it uses.
struct FrameBatch {
    Tap::Collection collection;
    std::shared_ptr<Flight::Fence> fence;
    std::vector<FrameCopy> copies;
};

struct DeviceFrames {
    VkPhysicalDevice physical_device = VK_NULL_HANDLE;
    // An imageless framebuffer names the usage of its views exactly.
    bool hides_usage = false;
    bool reported_host_copy = false;
    // Those whose frames can be stored.
    std::unordered_map<VkSwapchainKHR, ShownSwapchain> swapchains;
    // Those that did not finish in time. They last as long as the device.
    std::vector<FrameBatch> overdue;
};

namespace {

template <class Work>
void with_frames(Device& device, const Work& work) {
    const std::lock_guard lock(device.mutex);
    work(*device.frames);
}

// Empty if they can.
std::string why_frames_cannot_be_read(const Device& device, const VkSwapchainCreateInfoKHR& info) {
    if ((info.flags & VK_SWAPCHAIN_CREATE_PROTECTED_BIT_KHR) != 0) return "it is protected";
    if (info.presentMode == VK_PRESENT_MODE_SHARED_DEMAND_REFRESH_KHR ||
        info.presentMode == VK_PRESENT_MODE_SHARED_CONTINUOUS_REFRESH_KHR)
        return "it shares its image with the display";
    if (!TexelFormat(info.imageFormat)) return "its format cannot be decoded";
    if ((info.imageUsage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0) return "";
    VkSurfaceCapabilitiesKHR capabilities{};
    device.instance.vk(args::vkGetPhysicalDeviceSurfaceCapabilitiesKHR{device.frames->physical_device,
                                                                       info.surface, &capabilities});
    return (capabilities.supportedUsageFlags & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0
               ? ""
               : "its surface allows no copies";
}

void create_readable_swapchain(Invocation& call, args::vkCreateSwapchainKHR& arguments) {
    VkSwapchainCreateInfoKHR info = *arguments.pCreateInfo;
    if (const std::string reason = why_frames_cannot_be_read(*call.device, info); !reason.empty())
        return report(fmt::format("the frames of a swapchain are not stored, since {}", reason));
    const ShownSwapchain shown{info.imageFormat, info.imageExtent, info.imageArrayLayers,
                               info.compositeAlpha == VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR, info.imageUsage};
    info.imageUsage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    args::vkCreateSwapchainKHR changed = arguments;
    changed.pCreateInfo = &info;
    call.forward(&changed);
    arguments.result = changed.result;
    if (changed.result == VK_SUCCESS)
        with_frames(*call.device,
                    [&](DeviceFrames& frames) { frames.swapchains[*arguments.pSwapchain] = shown; });
}

void keep_usage_from_view(Invocation& call, args::vkCreateImageView& arguments) {
    VkImageViewUsageCreateInfo usage{VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO,
                                     arguments.pCreateInfo->pNext};
    with_frames(*call.device, [&](const DeviceFrames& frames) {
        for (const auto& [handle, swapchain] : frames.swapchains) {
            if (frames.hides_usage && std::count(swapchain.images.begin(), swapchain.images.end(),
                                                 arguments.pCreateInfo->image) != 0)
                usage.usage = swapchain.usage;
        }
    });
    if (usage.usage == 0 || call.forwarded ||
        find_link<VkImageViewUsageCreateInfo>(usage.pNext, usage.sType) != nullptr)
        return;
    VkImageViewCreateInfo info = *arguments.pCreateInfo;
    info.pNext = &usage;
    args::vkCreateImageView changed = arguments;
    changed.pCreateInfo = &info;
    call.forward(&changed);
    arguments.result = changed.result;
}

std::vector<FrameCopy> frames_to_copy(Device& device, const VkPresentInfoKHR& info) {
    std::vector<FrameCopy> copies;
    with_frames(device, [&](const DeviceFrames& frames) {
        for (uint32_t i = 0; i < info.swapchainCount; ++i) {
            const auto found = frames.swapchains.find(info.pSwapchains[i]);
            if (found != frames.swapchains.end() && info.pImageIndices[i] < found->second.images.size())
                copies.push_back({i, found->second});
        }
    });
    return copies;
}

// True once the copies are there.
bool copy_frames(Device& device, const args::vkQueuePresentKHR& present, FrameBatch& batch) {
    const VkPresentInfoKHR& info = *present.pPresentInfo;
    uint32_t family = 0;
    {
        const std::lock_guard lock(device.mutex);
        family = device.flights.families[present.queue];
    }
    constexpr VkQueueFlags can_transfer =
        VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
    if ((device.family_flags.at(family) & can_transfer) == 0)
        throw std::runtime_error("the frame is not stored, since its queue cannot copy");
    Tap::Space spare;
    for (FrameCopy& copy : batch.copies) {
        const ShownSwapchain& shown = copy.swapchain;
        copy.space =
            device.tap.take_for_texels(spare, uint64_t{TexelFormat(shown.format).size()} *
                                                  shown.extent.width * shown.extent.height * shown.layers);
    }
    batch.fence = device.flights.take_fence();
    VkCommandBuffer commands = device.tap.record(family, batch.collection, [&](VkCommandBuffer buffer) {
        for (const FrameCopy& copy : batch.copies) {
            const ShownSwapchain& shown = copy.swapchain;
            copy_image_out(device.vk, buffer, shown.images[info.pImageIndices[copy.index]],
                           {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, shown.layers},
                           VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, copy.space.buffer,
                           {copy.space.offset,
                            0,
                            0,
                            {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, shown.layers},
                            {},
                            {shown.extent.width, shown.extent.height, 1}});
        }
    });
    const std::vector<VkPipelineStageFlags> stages(info.waitSemaphoreCount,
                                                   VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkSubmitInfo submit{VK_STRUCTURE_TYPE_SUBMIT_INFO,
                              nullptr,
                              info.waitSemaphoreCount,
                              info.pWaitSemaphores,
                              stages.data(),
                              1,
                              &commands,
                              info.waitSemaphoreCount,
                              info.pWaitSemaphores};
    device.vk.check(args::vkQueueSubmit{present.queue, 1, &submit, batch.fence->handle});
    return device.vk(args::vkWaitForFences{device.access.handle, 1, &batch.fence->handle, VK_TRUE,
                                           longest_wait_for_frame}) == VK_SUCCESS;
}

void present_and_store(Invocation& call, args::vkQueuePresentKHR& arguments) {
    Device& device = *call.device;
    FrameBatch batch{.copies = frames_to_copy(device, *arguments.pPresentInfo)};
    if (batch.copies.empty()) return;
    if (!copy_frames(device, arguments, batch)) {
        with_frames(device, [&](DeviceFrames& frames) { frames.overdue.push_back(std::move(batch)); });
        return report("a frame is not stored, since the work that draws it did not finish");
    }
    call.forward();
    for (const FrameCopy& copy : batch.copies) {
        const ShownSwapchain& shown = copy.swapchain;
        const std::span texels(copy.space.data, copy.space.size);
        TexelFormat(shown.format).clear_undefined(texels, shown.opaque);
        store_content(device.session, texels, [&](uint64_t checksum, Bytes packed) {
            call.thread->note(args::PresentedFrame{copy.index, shown.format, shown.extent.width,
                                                   shown.extent.height, shown.layers, checksum, packed.size(),
                                                   packed.data()});
        });
    }
}

bool wants_frames(const Invocation& call) {
    return call.device->frames != nullptr;
}

}  // namespace

void add_frame_hooks(Hooks& hooks) {
    hooks.after.add<args::vkCreateDevice>([](Invocation&, auto& arguments) {
        Device* device = Contexts<Device>::find(*arguments.pDevice);
        if (device == nullptr || !device->session.settings.contents) return;
        device->frames = std::make_shared<DeviceFrames>();
        with_frames(*device, [&](DeviceFrames& frames) {
            frames.physical_device = arguments.physicalDevice;
            for (const std::string& feature : enabled_features(*arguments.pCreateInfo))
                frames.hides_usage = frames.hides_usage || feature == "imagelessFramebuffer";
        });
    });
    hooks.forward.add<args::vkCreateSwapchainKHR>([](Invocation& call, auto& arguments) {
        if (wants_frames(call)) create_readable_swapchain(call, arguments);
    });
    hooks.after.add<args::vkGetSwapchainImagesKHR>([](Invocation& call, auto& arguments) {
        if (!wants_frames(call) || arguments.pSwapchainImages == nullptr) return;
        with_frames(*call.device, [&](DeviceFrames& frames) {
            const auto found = frames.swapchains.find(arguments.swapchain);
            if (found != frames.swapchains.end() &&
                found->second.images.size() < *arguments.pSwapchainImageCount)
                found->second.images.assign(arguments.pSwapchainImages,
                                            arguments.pSwapchainImages + *arguments.pSwapchainImageCount);
        });
    });
    hooks.before.add<args::vkDestroySwapchainKHR>([](Invocation& call, auto& arguments) {
        if (wants_frames(call))
            with_frames(*call.device,
                        [&](DeviceFrames& frames) { frames.swapchains.erase(arguments.swapchain); });
    });
    hooks.forward.add<args::vkCreateImageView>([](Invocation& call, auto& arguments) {
        if (wants_frames(call)) keep_usage_from_view(call, arguments);
    });
#ifdef VK_EXT_host_image_copy
    hooks.after.add<args::vkCopyImageToMemoryEXT>([](Invocation& call, auto&) {
        if (!wants_frames(call)) return;
        with_frames(*call.device, [](DeviceFrames& frames) {
            if (frames.reported_host_copy) return;
            frames.reported_host_copy = true;
            report(
                "what host image copies return is not stored; vkreplay --contents compares it with a "
                "baseline or a reference");
        });
    });
#endif
    hooks.forward.add<args::vkQueuePresentKHR>([](Invocation& call, auto& arguments) {
        if (wants_frames(call) && stores_contents(call.device->session)) present_and_store(call, arguments);
    });
}

}  // namespace vkreplay::layer

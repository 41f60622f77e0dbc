// Adds transfers to the usage of buffers, images and swapchains, so that their contents can be read at the
// start of a range, and written in a replay. The arguments themselves are changed, so the trace holds what
// the driver got. That goes on after the start, since memory requirements that the program has asked for must
// stay true.
#include "capture_layer/hooks.hpp"
#include "capture_layer/per_session.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

constexpr VkImageUsageFlags image_transfers =
    VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;

struct WidenedUsages {
    struct OfDevice {
        VkPhysicalDevice physical = VK_NULL_HANDLE;
        bool imageless_framebuffers = false;
        // The usage that the program gave each image or swapchain whose usage was changed.
        std::unordered_map<VkImage, VkImageUsageFlags> images;
        std::unordered_map<VkSwapchainKHR, VkImageUsageFlags> swapchains;
        std::unordered_map<VkImage, VkSwapchainKHR> swapchain_images;
    };

    std::mutex mutex;
    std::unordered_map<VkDevice, OfDevice> devices;
};

// Runs `work(OfDevice&)`, unless the capture starts with the program.
template <class Work>
void when_widening(Invocation& call, VkDevice device, const Work& work) {
    const Session& session = call.instance->session;
    if (!session.settings.range.starts_late()) return;
    WidenedUsages& usages = PerSession<WidenedUsages>::of(session);
    const std::lock_guard lock(usages.mutex);
    work(usages.devices[device]);
}

const VkBufferCreateInfo* widened(const VkBufferCreateInfo* given, Arena& arena) {
    constexpr VkBufferUsageFlags transfers =
        VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    VkBufferCreateInfo* info = arena.copy(given);
    info->usage |= transfers;
#ifdef VK_KHR_maintenance5
    if (auto* wide = make_link_editable<VkBufferUsageFlags2CreateInfoKHR>(
            info->pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR, arena))
        wide->usage |= transfers;
#endif
    return info;
}

// An image that is shared must be made exactly as its other owner made it.
const VkImageCreateInfo* widened(const VkImageCreateInfo* given, Invocation& call,
                                 VkPhysicalDevice physical) {
    const auto* external = find_link<VkExternalMemoryImageCreateInfo>(
        given->pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO);
    if ((given->usage & image_transfers) == image_transfers ||
        (given->usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0 ||
        given->tiling == VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT ||
        (external != nullptr && external->handleTypes != 0) ||
        find_link<VkImageSwapchainCreateInfoKHR>(given->pNext,
                                                 VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR))
        return given;
    VkImageCreateInfo* info = call.arena.copy(given);
    info->usage |= image_transfers;
    if (auto* stencil = make_link_editable<VkImageStencilUsageCreateInfo>(
            info->pNext, VK_STRUCTURE_TYPE_IMAGE_STENCIL_USAGE_CREATE_INFO, call.arena)) {
        if ((stencil->stencilUsage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0) return given;
        stencil->stencilUsage |= image_transfers;
    }
    VkImageFormatProperties limits{};
    const VkResult supported = call.instance->vk(args::vkGetPhysicalDeviceImageFormatProperties{
        physical, info->format, info->imageType, info->tiling, info->usage, info->flags, &limits});
    return supported == VK_SUCCESS && (limits.sampleCounts & info->samples) != 0 ? info : given;
}

bool enables_imageless_framebuffers(const VkDeviceCreateInfo& info) {
    const auto* own = find_link<VkPhysicalDeviceImagelessFramebufferFeatures>(
        info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGELESS_FRAMEBUFFER_FEATURES);
    const auto* core = find_link<VkPhysicalDeviceVulkan12Features>(
        info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES);
    return (own != nullptr && own->imagelessFramebuffer != VK_FALSE) ||
           (core != nullptr && core->imagelessFramebuffer != VK_FALSE);
}

// An imageless framebuffer names the usage that its views must have, so a view keeps the program's.
void keep_view_usage(Invocation& call, args::vkCreateImageView& arguments, WidenedUsages::OfDevice& own) {
    constexpr VkStructureType type = VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO;
    const VkImageViewCreateInfo& given = *arguments.pCreateInfo;
    const auto image = own.images.find(given.image);
    if (!own.imageless_framebuffers || image == own.images.end() ||
        find_link<VkImageViewUsageCreateInfo>(given.pNext, type) != nullptr)
        return;
    const VkImageViewUsageCreateInfo usage{type, given.pNext, image->second};
    VkImageViewCreateInfo* info = call.arena.copy(&given);
    info->pNext = call.arena.copy(&usage);
    arguments.pCreateInfo = info;
}

void add_swapchain_widening(Hooks& hooks) {
    hooks.before.add<args::vkCreateSwapchainKHR>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](WidenedUsages::OfDevice& own) {
            VkSwapchainCreateInfoKHR* info = call.arena.copy(arguments.pCreateInfo);
            VkSurfaceCapabilitiesKHR surface{};
            if (call.instance->vk(args::vkGetPhysicalDeviceSurfaceCapabilitiesKHR{own.physical, info->surface,
                                                                                  &surface}) != VK_SUCCESS)
                return;
            call.kept = std::make_shared<VkImageUsageFlags>(info->imageUsage);
            info->imageUsage |= surface.supportedUsageFlags & image_transfers;
            arguments.pCreateInfo = info;
        });
    });
    hooks.after.add<args::vkCreateSwapchainKHR>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](WidenedUsages::OfDevice& own) {
            if (call.kept)
                own.swapchains[*arguments.pSwapchain] = *static_cast<VkImageUsageFlags*>(call.kept.get());
        });
    });
    hooks.after.add<args::vkGetSwapchainImagesKHR>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](WidenedUsages::OfDevice& own) {
            const auto swapchain = own.swapchains.find(arguments.swapchain);
            if (swapchain == own.swapchains.end()) return;
            for (VkImage image : items(arguments.pSwapchainImages, *arguments.pSwapchainImageCount)) {
                own.images[image] = swapchain->second;
                own.swapchain_images[image] = arguments.swapchain;
            }
        });
    });
    hooks.before.add<args::vkDestroySwapchainKHR>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](WidenedUsages::OfDevice& own) {
            own.swapchains.erase(arguments.swapchain);
            std::erase_if(own.swapchain_images, [&](const auto& entry) {
                return entry.second == arguments.swapchain && (own.images.erase(entry.first), true);
            });
        });
    });
}

}  // namespace

void add_readable_resource_hooks(Hooks& hooks) {
    using Own = WidenedUsages::OfDevice;
    hooks.after.add<args::vkCreateDevice>([](Invocation& call, auto& arguments) {
        when_widening(call, *arguments.pDevice, [&](Own& own) {
            own = {arguments.physicalDevice, enables_imageless_framebuffers(*arguments.pCreateInfo)};
        });
    });
    hooks.before.add<args::vkCreateBuffer>([](Invocation& call, auto& arguments) {
        if (call.instance->session.settings.range.starts_late())
            arguments.pCreateInfo = widened(arguments.pCreateInfo, call.arena);
    });
    hooks.before.add<args::vkGetDeviceBufferMemoryRequirements>([](Invocation& call, auto& arguments) {
        if (!call.instance->session.settings.range.starts_late()) return;
        auto* question = call.arena.copy(arguments.pInfo);
        question->pCreateInfo = widened(question->pCreateInfo, call.arena);
        arguments.pInfo = question;
    });
    hooks.before.add<args::vkCreateImage>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](Own& own) {
            const VkImageCreateInfo* given = arguments.pCreateInfo;
            arguments.pCreateInfo = widened(given, call, own.physical);
            if (arguments.pCreateInfo != given) call.kept = std::make_shared<VkImageUsageFlags>(given->usage);
        });
    });
    hooks.after.add<args::vkCreateImage>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](Own& own) {
            if (call.kept) own.images[*arguments.pImage] = *static_cast<VkImageUsageFlags*>(call.kept.get());
        });
    });
    hooks.before.add<args::vkGetDeviceImageMemoryRequirements>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](Own& own) {
            auto* question = call.arena.copy(arguments.pInfo);
            question->pCreateInfo = widened(question->pCreateInfo, call, own.physical);
            arguments.pInfo = question;
        });
    });
    hooks.before.add<args::vkDestroyImage>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](Own& own) { own.images.erase(arguments.image); });
    });
    hooks.before.add<args::vkCreateImageView>([](Invocation& call, auto& arguments) {
        when_widening(call, arguments.device, [&](Own& own) { keep_view_usage(call, arguments, own); });
    });
    add_swapchain_widening(hooks);
}

}  // namespace vkreplay::layer

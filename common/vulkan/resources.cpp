#include "common/vulkan/resources.hpp"

#include "format/schema/chain.hpp"

namespace vkreplay {

uint64_t buffer_usage(const VkBufferCreateInfo& info) {
#ifdef VK_KHR_maintenance5
    const auto* wide = find_link<VkBufferUsageFlags2CreateInfoKHR>(
        info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR);
    if (wide != nullptr) return wide->usage;
#endif
    return info.usage;
}

VkImageCreateInfo swapchain_image_info(const VkSwapchainCreateInfoKHR& info) {
    constexpr VkImageCreateFlags other_formats =
        VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT;
    return {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
            .flags = (info.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0 ? other_formats : 0,
            .imageType = VK_IMAGE_TYPE_2D,
            .format = info.imageFormat,
            .extent = {info.imageExtent.width, info.imageExtent.height, 1},
            .mipLevels = 1,
            .arrayLayers = info.imageArrayLayers,
            .samples = VK_SAMPLE_COUNT_1_BIT,
            .usage = info.imageUsage,
            .sharingMode = info.imageSharingMode};
}

std::vector<VkImageAspectFlags> aspects_of(VkFormat format) {
    const FormatInfo* info = find_format(format);
    std::vector<VkImageAspectFlags> aspects;
    if (info != nullptr) {
        for (uint32_t plane = 0; plane < info->plane_count; ++plane)
            aspects.push_back(VK_IMAGE_ASPECT_PLANE_0_BIT << plane);
        if (info->depth_bits != 0) aspects.push_back(VK_IMAGE_ASPECT_DEPTH_BIT);
        if (info->stencil_bits != 0) aspects.push_back(VK_IMAGE_ASPECT_STENCIL_BIT);
    }
    if (aspects.empty()) aspects.push_back(VK_IMAGE_ASPECT_COLOR_BIT);
    return aspects;
}

RegionShape plane_shape(VkFormat format, VkImageAspectFlags aspect, VkExtent3D extent) {
    const FormatInfo* info = find_format(format);
    for (uint32_t plane = 0; info != nullptr && plane < info->plane_count; ++plane) {
        if (aspect != VkImageAspectFlags{VK_IMAGE_ASPECT_PLANE_0_BIT} << plane) continue;
        extent.width /= info->planes[plane].width_divisor;
        extent.height /= info->planes[plane].height_divisor;
    }
    return region_shape(format, aspect, extent);
}

VkFormatFeatureFlags format_features_for(VkImageUsageFlags usage) {
    constexpr std::pair<VkImageUsageFlags, VkFormatFeatureFlags> needs[] = {
        {VK_IMAGE_USAGE_SAMPLED_BIT, VK_FORMAT_FEATURE_SAMPLED_IMAGE_BIT},
        {VK_IMAGE_USAGE_STORAGE_BIT, VK_FORMAT_FEATURE_STORAGE_IMAGE_BIT},
        {VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BIT},
        {VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT},
    };
    VkFormatFeatureFlags features = 0;
    for (const auto& [use, feature] : needs) features |= (usage & use) != 0 ? feature : 0;
    return features;
}

}  // namespace vkreplay

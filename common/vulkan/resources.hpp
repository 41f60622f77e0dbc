// Facts about buffers and images that capture and replay both need.
#pragma once

#include <vulkan/vulkan_core.h>

#include <vector>

#include "format/schema/catalog.hpp"

namespace vkreplay {

// Takes VkBufferUsageFlags2CreateInfo into account.
uint64_t buffer_usage(const VkBufferCreateInfo& info);

// The images of a swapchain, as the specification says that they are made. It has no chain and no families.
VkImageCreateInfo swapchain_image_info(const VkSwapchainCreateInfoKHR& info);

// Each aspect or plane that has its own layout in memory.
std::vector<VkImageAspectFlags> aspects_of(VkFormat format);

// As region_shape(), given the whole image's extent, of which a chroma plane has only a part.
RegionShape plane_shape(VkFormat format, VkImageAspectFlags aspect, VkExtent3D extent);

// The format features without which an image cannot have this usage.
VkFormatFeatureFlags format_features_for(VkImageUsageFlags usage);

}  // namespace vkreplay

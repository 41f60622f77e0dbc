// The commands with which capture and replay look at an image and leave it as they found it.
#pragma once

#include "common/vulkan/dispatch.hpp"

namespace vkreplay {

// Orders all earlier commands against all later ones, and against the host.
void full_barrier(const Dispatch& vk, VkCommandBuffer commands);
// Likewise, with a layout transition.
void change_layout(const Dispatch& vk, VkCommandBuffer commands, VkImage image,
                   const VkImageSubresourceRange& range, VkImageLayout from, VkImageLayout to);

// `range` is what changes its layout for the copy: it holds the region, and has both depth and stencil where
// those cannot be in different layouts.
void copy_image_out(const Dispatch& vk, VkCommandBuffer commands, VkImage image,
                    const VkImageSubresourceRange& range, VkImageLayout layout, VkBuffer buffer,
                    const VkBufferImageCopy& region);

}  // namespace vkreplay

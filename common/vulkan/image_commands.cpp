#include "common/vulkan/image_commands.hpp"

namespace vkreplay {

void full_barrier(const Dispatch& vk, VkCommandBuffer commands) {
    const VkMemoryBarrier barrier{
        VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
        VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    vk(args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                  VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1,
                                  &barrier});
}

void change_layout(const Dispatch& vk, VkCommandBuffer commands, VkImage image,
                   const VkImageSubresourceRange& range, VkImageLayout from, VkImageLayout to) {
    const VkImageMemoryBarrier barrier{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       nullptr,
                                       VK_ACCESS_MEMORY_WRITE_BIT,
                                       VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                       from,
                                       to,
                                       VK_QUEUE_FAMILY_IGNORED,
                                       VK_QUEUE_FAMILY_IGNORED,
                                       image,
                                       range};
    vk(args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                  VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr, 0, nullptr, 1,
                                  &barrier});
}

void copy_image_out(const Dispatch& vk, VkCommandBuffer commands, VkImage image,
                    const VkImageSubresourceRange& range, VkImageLayout layout, VkBuffer buffer,
                    const VkBufferImageCopy& region) {
    constexpr VkImageLayout source = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
    change_layout(vk, commands, image, range, layout, source);
    vk(args::vkCmdCopyImageToBuffer{commands, image, source, buffer, 1, &region});
    change_layout(vk, commands, image, range, source, layout);
    full_barrier(vk, commands);
}

}  // namespace vkreplay

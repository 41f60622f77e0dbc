#include "tests/scenes/addressed.hpp"

#include <algorithm>

#include "copy_words.comp.h"

namespace scenes {

AddressedBuffer::AddressedBuffer(const Stage& stage, VkDeviceSize size, VkBufferUsageFlags usage,
                                 VkMemoryPropertyFlags properties)
    : Buffer(stage, size, properties, kit::any_usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | usage) {
    const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, *this};
    address = vkGetBufferDeviceAddress(stage, &info);
}

void deliver(const Stage& stage, Route route, std::span<const uint8_t> bytes, const AddressedBuffer& target,
             VkDeviceSize offset) {
    if (route == Route::host) {
        std::copy(bytes.begin(), bytes.end(), &target.at<uint8_t>(offset));
        return;
    }
    const Buffer staging(stage, bytes.size());
    if (route != Route::update) std::copy(bytes.begin(), bytes.end(), &staging.at<uint8_t>());
    std::optional<Kernel> kernel;
    Commands commands(stage);
    const VkBufferCopy region{0, offset, bytes.size()};
    if (route == Route::copy) vkCmdCopyBuffer(commands, staging, target, 1, &region);
    if (route == Route::update) vkCmdUpdateBuffer(commands, target, offset, bytes.size(), bytes.data());
    if (route == Route::shader) {
        kernel.emplace(stage, staging, copy_words_comp)
            .dispatch(commands, target.address + offset, static_cast<uint32_t>(bytes.size() / 4));
    }
    barrier(commands);
    stage.run(commands.finish());
}

kit::Image texel_of(const Stage& stage, uint32_t value) {
    kit::Image image(
        stage, {{1, 1}, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT, VK_FORMAT_R32_UINT});
    const VkImageMemoryBarrier ready{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                     .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                                     .newLayout = VK_IMAGE_LAYOUT_GENERAL,
                                     .image = image,
                                     .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    const VkClearColorValue colour{.uint32 = {value}};
    Commands commands(stage);
    vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr, 1,
                         &ready);
    vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &colour, 1, &ready.subresourceRange);
    barrier(commands);
    stage.run(commands.finish());
    return image;
}

void expect_if_executed(const Stage& stage, const Words& actual, const Words& wanted, const char* file,
                        int line) {
    VkPhysicalDeviceProperties properties{};
    vkGetPhysicalDeviceProperties(stage.physical_device(), &properties);
    if (properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU) expect(actual, wanted, file, line);
}

}  // namespace scenes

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

}  // namespace scenes
